package bwpbft

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
)

// value is S of equation 3, in millionths.
func (r *rules) value(votes, members int, c credit.Credit) int64 {
	return 100*r.alphaPPM*int64(votes)/int64(members) + (million-r.alphaPPM)*int64(c)
}

// tally counts the standing ballots of present members, and those members.
func (s *state) tally() (votes []int, members int) {
	votes = make([]int, len(s.members))
	for id := range s.members {
		if s.at.Members.Has(chain.MemberID(id)) {
			members++
			if choice := s.members[id].ballot.choice; choice != chain.Nobody {
				votes[choice]++
			}
		}
	}
	return votes, members
}

func (s *state) mayStand(id chain.MemberID) bool {
	return s.committee.Fit(id) && s.members[id].credit >= s.rules.thresholdMin
}

// elect ranks the candidates (section 4.7). It sets the reserve and the
// threshold, and returns the committee.
func (s *state) elect() []committee.Seat {
	votes, members := s.tally()
	values := make([]int64, len(s.members))
	ranked := make([]chain.MemberID, 0, members)
	for i := range s.members {
		if id := chain.MemberID(i); s.mayStand(id) {
			ranked, values[id] = append(ranked, id), s.rules.value(votes[id], members, s.members[id].credit)
		}
	}
	slices.SortFunc(ranked, func(a, b chain.MemberID) int {
		return cmp.Or(cmp.Compare(values[b], values[a]), cmp.Compare(s.at.Seed.Lot(a), s.at.Seed.Lot(b)))
	})
	seats := min(s.rules.seats, len(ranked))
	s.reserve, s.threshold = ranked[seats:min(seats+s.rules.reserve, len(ranked))], s.rules.thresholdMin
	if seats < len(ranked) {
		s.threshold = min(s.members[ranked[seats]].credit, s.rules.thresholdMax)
	}
	s.electedAt = s.at.Height
	return committee.Equal(ranked[:seats])
}

// fillSeats replaces ejected members from the reserve, in order, and calls an
// election when that leaves seats which others could fill (section 4.4).
func (s *state) fillSeats() {
	c := s.committee
	seats := slices.DeleteFunc(slices.Clone(c.Serving()), func(seat committee.Seat) bool {
		return s.members[seat.ID].ejected || c.Benched(seat.ID)
	})
	changed := len(seats) < len(c.Serving())
	// A member stays in the reserve until it serves, in case its plan is dropped.
	s.reserve = slices.DeleteFunc(slices.Clone(s.reserve), func(id chain.MemberID) bool {
		return c.Voters().Has(id) || !c.Fit(id) || s.members[id].credit < s.threshold
	})
	if called := s.reserve[:min(len(s.reserve), max(s.rules.seats-len(seats), 0))]; len(called) > 0 {
		seats, changed = append(seats, committee.Equal(called)...), true
	}
	// An election whose plan was dropped is held again.
	if s.electing = s.electing || len(seats) < s.rules.seats && s.hasCandidateBesides(seats); s.electing {
		seats, changed = s.elect(), true
	}
	if changed {
		for _, seat := range c.Serving() {
			s.members[seat.ID].ejected = false
		}
		c.Draw(seats)
	}
}

func (s *state) hasCandidateBesides(seats []committee.Seat) bool {
	others := 0
	for id := range s.members {
		if s.mayStand(chain.MemberID(id)) {
			others++
		}
	}
	for _, seat := range seats {
		if s.mayStand(seat.ID) {
			others--
		}
	}
	return others > 0
}
