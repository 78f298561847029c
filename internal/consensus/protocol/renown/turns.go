package renown

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// bar chooses who gets no turn, the worst last: of those not in good standing and then
// of the slow, as many as fit in f weight. Leaders can hide votes and so frame honest
// members, but the cap leaves honest weight the majority of the turns.
func (s *state) bar() []chain.MemberID {
	var out []chain.MemberID
	for _, id := range s.voters.IDs() {
		if !s.records[id].good() {
			out = append(out, id)
		}
	}
	slices.SortFunc(out, s.worseFirst)
	for _, c := range s.slow {
		if s.records[c.leader].good() {
			out = append(out, c.leader)
		}
	}
	barred, room := out[:0], s.voters.Tolerated()
	for _, id := range out {
		if w := s.voters.Weight(id); w <= room {
			barred, room = append(barred, id), room-w
		}
	}
	slices.Reverse(barred)
	return barred
}

// worseFirst puts the silent first, the longest silent at the front: a turn of
// theirs is sure to cost a timeout, which cannot be said of anyone who answers.
func (s *state) worseFirst(a, b chain.MemberID) int {
	x, y := &s.records[a], &s.records[b]
	if x.silent() != y.silent() {
		return cmp.Compare(y.silentFrom, x.silentFrom)
	}
	return cmp.Or(
		cmp.Compare(x.silentFrom, y.silentFrom),
		cmp.Compare(y.strikes, x.strikes),
		cmp.Compare(x.score, y.score),
		cmp.Compare(y.offendedAt, x.offendedAt),
		cmp.Compare(s.at.Seed.Lot(a), s.at.Seed.Lot(b)),
	)
}

// order lists the leaders of the height's rounds: by smooth weighted
// round-robin, and then the barred.
func (s *state) order(barred []chain.MemberID) []chain.MemberID {
	type claim struct {
		priority chain.Power
		lot      uint64
		id       chain.MemberID
	}
	isBarred := make([]bool, len(s.records))
	for _, id := range barred {
		isBarred[id] = true
	}
	claims := make([]claim, 0, len(s.voters.IDs()))
	for _, id := range s.voters.IDs() {
		if !isBarred[id] {
			claims = append(claims, claim{s.records[id].priority + s.voters.Weight(id), s.at.Seed.Lot(id), id})
		}
	}
	slices.SortFunc(claims, func(a, b claim) int {
		if a.priority != b.priority {
			return cmp.Compare(b.priority, a.priority)
		}
		return cmp.Compare(a.lot, b.lot)
	})
	leaders := make([]chain.MemberID, len(claims), cap(claims))
	for i := range claims {
		leaders[i] = claims[i].id
	}
	// Those with strikes get their own turns, but stand in for others last. Else a
	// group whose probations end together would fail round after growing round.
	slices.SortStableFunc(leaders[1:], func(a, b chain.MemberID) int { return cmp.Compare(s.records[a].strikes, s.records[b].strikes) })
	return append(leaders, barred...)
}

// takeTurn is one step of the round-robin: all who could have led gain their
// power, and the first leader pays the sum. The barred save up no turns.
func (s *state) takeTurn(records []record) {
	var sum chain.Power
	for _, id := range s.leaders[:s.inTurn] {
		records[id].priority += s.voters.Weight(id)
		sum += s.voters.Weight(id)
	}
	records[s.leaders[0]].priority -= sum
}

// boundPriorities keeps a claim from the days of greater powers from lasting,
// and every sum within four times chain.MaxTotalPower.
func boundPriorities(records []record, total chain.Power) {
	for id := range records {
		records[id].priority = min(max(records[id].priority, -2*total), 2*total)
	}
}
