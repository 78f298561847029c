package cggcp

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
)

// edges is E of equation 3, from both ends. Each list is by MemberID, and ascends.
type edges struct{ players, referees [][]chain.MemberID }

// shuffle puts the roster in the order of the deal.
func (r *rules) shuffle(roster chain.Roster) []chain.MemberID {
	deck := make([]chain.MemberID, len(roster))
	for i := range deck {
		deck[i] = chain.MemberID(i)
	}
	slices.SortFunc(deck, func(a, b chain.MemberID) int { return cmp.Compare(r.deal.Lot(a), r.deal.Lot(b)) })
	return deck
}

// generate brings the generated referees to their number. Those who have the
// place keep it, so that a newcomer unseats nobody.
func (s *state) generate() {
	r := s.rules
	want := cmp.Or(r.referees, min(max(committee.Floor, s.present()/r.membersPerReferee), r.maxReferees))
	var kept, others trustList
	for _, id := range s.deck {
		switch {
		case !s.at.Members.Has(id):
		case slices.Contains(s.generated, id):
			kept = append(kept, id)
		default:
			others = append(others, id)
		}
	}
	all := slices.Concat(kept, others)
	s.generated = slices.Sorted(slices.Values(all[:min(want, len(all))]))
}

// connect gives the referees their players. A fit member plays for each referee
// on its list; those with no list and no seat are dealt out in turn.
func (s *state) connect(referees []chain.MemberID) edges {
	e := edges{make([][]chain.MemberID, len(s.members)), make([][]chain.MemberID, len(s.members))}
	seated := make([]bool, len(s.members))
	for _, id := range referees {
		seated[id] = true
	}
	dealt := 0
	for _, id := range s.deck {
		switch list := s.members[id].trusts; {
		case !s.committee.Fit(id):
		case len(list) > 0:
			e.referees[id] = slices.DeleteFunc(slices.Clone(list), func(r chain.MemberID) bool { return !seated[r] })
		case !seated[id] && dealt < s.rules.players && len(referees) > 0:
			e.referees[id] = referees[dealt%len(referees):][:1]
			dealt++
		}
	}
	for id, its := range e.referees {
		for _, referee := range its {
			e.players[referee] = append(e.players[referee], chain.MemberID(id))
		}
	}
	return e
}
