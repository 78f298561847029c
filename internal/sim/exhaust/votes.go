package exhaust

import (
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// voteSet numbers a set of honest votes. Zero is the empty one.
type voteSet int32

// voteSets gives equal sets one number, and equal votes one address.
type voteSets struct {
	places  map[chain.Vote]int
	votes   []*chain.Vote
	numbers map[string]voteSet
	sets    [][]int
}

func newVoteSets() *voteSets {
	return &voteSets{places: map[chain.Vote]int{}, numbers: map[string]voteSet{}, sets: [][]int{nil}}
}

// with adds a vote to a set.
func (s *voteSets) with(set voteSet, v chain.Vote) voteSet {
	place, known := s.places[v]
	if !known {
		place = len(s.votes)
		s.places[v], s.votes = place, append(s.votes, &v)
	}
	at, has := slices.BinarySearch(s.sets[set], place)
	if has {
		return set
	}
	grown := slices.Insert(slices.Clone(s.sets[set]), at, place)
	key := fmt.Sprint(grown)
	if s.numbers[key] == 0 {
		s.numbers[key], s.sets = voteSet(len(s.sets)), append(s.sets, grown)
	}
	return s.numbers[key]
}

func (s *voteSets) list(set voteSet) []*chain.Vote {
	votes := make([]*chain.Vote, len(s.sets[set]))
	for i, place := range s.sets[set] {
		votes[i] = s.votes[place]
	}
	return votes
}
