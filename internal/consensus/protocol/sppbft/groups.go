package sppbft

import (
	"cmp"
	"iter"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
)

// groups cuts n ranks into groups of 1, 1, 2, 3, 5, 8… (section 2.4.1), the last
// partial. It yields each one's first rank, counted from 0, and its size.
func groups(n int) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for first, size, next := 0, 1, 1; first < n && yield(first, min(size, n-first)); {
			first, size, next = first+size, next, size+next
		}
	}
}

// seated lists the ranks that vote, the first half of each group, in the order
// in which they lead: the heads of the groups (section 2.4.2), then the rest.
func seated(n int) []int {
	var heads, rest []int
	for first, size := range groups(n) {
		heads = append(heads, first)
		for rank := first + 1; rank < first+(size+1)/2; rank++ {
			rest = append(rest, rank)
		}
	}
	if n == committee.Floor { // the one size whose halves fall below the floor
		rest = append(rest, n-1)
	}
	return append(heads, rest...)
}

// draw sets the candidates their puzzles, ranks them by value, and returns the seats.
func (s *state) draw(candidate func(chain.MemberID) bool) []committee.Seat {
	ranked := make([]chain.MemberID, 0, len(s.members))
	for i := range s.members {
		id, m := chain.MemberID(i), &s.members[i]
		m.attempts, m.rank = 0, 0
		if candidate(id) {
			ranked, m.attempts = append(ranked, id), attempts(s.at.Seed, id, s.rules.puzzleDigits)
		}
	}
	totals, values := s.totals(), make([]fixed.Num, len(s.members))
	for _, id := range ranked {
		values[id] = s.members[id].parts(totals, s.txs).value()
	}
	slices.SortFunc(ranked, func(a, b chain.MemberID) int {
		return cmp.Or(cmp.Compare(values[b], values[a]), cmp.Compare(s.at.Seed.Lot(a), s.at.Seed.Lot(b)))
	})
	for i, id := range ranked {
		s.members[id].rank = i + 1
	}
	var ids []chain.MemberID
	for _, rank := range seated(len(ranked)) {
		ids = append(ids, ranked[rank])
	}
	return committee.Equal(ids)
}
