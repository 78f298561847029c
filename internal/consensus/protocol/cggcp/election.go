package cggcp

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
)

func (s *state) present() (n int) {
	for id := range s.at.Members {
		if s.at.Members[id].Power > 0 {
			n++
		}
	}
	return n
}

// threshold is the most members whose trust does not make a referee.
func (s *state) threshold() int { return cmp.Or(s.rules.threshold, (s.present()-1)/3) }

// qualified counts the members who are trusted enough to be referees.
func (s *state) qualified(trust []int) (n int) {
	threshold := s.threshold()
	for id, by := range trust {
		if by > threshold && s.at.Members.Has(chain.MemberID(id)) {
			n++
		}
	}
	return n
}

// shortfall says why a tally elects too few referees, if it does.
func (s *state) shortfall(trust []int) error {
	if have, need := s.qualified(trust), min(committee.Floor, s.present()); have < need {
		return fmt.Errorf("the graph has too few referees: it needs %d members who are each trusted by more than %d, and has %d", need, s.threshold(), have)
	}
	return nil
}

// seats is the size of the committee when enough members are fit.
func (s *state) seats(trust []int) int {
	return min(max(s.qualified(trust), committee.Floor), s.rules.maxReferees)
}

// elect seats the most trusted of the fit, so that the seat of a missing or
// excluded referee goes to the next in trust, and then in rewards. A sitting
// referee wins a tie in trust, or the seats would move with every report.
func (s *state) elect() []committee.Seat {
	trust, sitting := s.tally(inForce), s.committee.Voters()
	ranked := slices.DeleteFunc(slices.Clone(s.deck), func(id chain.MemberID) bool { return !s.committee.Fit(id) })
	slices.SortStableFunc(ranked, func(a, b chain.MemberID) int {
		return cmp.Or(
			cmp.Compare(trust[b], trust[a]),
			cmp.Compare(min(sitting.Weight(b), 1), min(sitting.Weight(a), 1)),
			cmp.Compare(s.members[b].balance, s.members[a].balance),
		)
	})
	referees := ranked[:min(s.seats(trust), len(ranked))]
	slices.Sort(referees)
	return weigh(referees, s.connect(referees).players)
}

// weigh gives each referee a vote for each of its players (section 4), and at
// least one, as far as the committee can bear it.
func weigh(referees []chain.MemberID, players [][]chain.MemberID) []committee.Seat {
	seats, differ := make([]committee.Seat, len(referees)), false
	for i, id := range referees {
		seats[i] = committee.Seat{ID: id, Weight: chain.Power(max(len(players[id]), 1))}
		differ = differ || seats[i].Weight != seats[0].Weight
	}
	// Equal weights are written as ones, so that a change in all needs no hand-over.
	if !differ {
		return committee.Equal(referees)
	}
	return committee.Balanced(seats)
}

// fillSeats holds an election after a renewal, or when a seat wants filling. It
// holds it again until it returns the referees who serve.
func (s *state) fillSeats() {
	c := s.committee
	if c.CanDraw() && (s.electing || !c.Sound() || len(c.Serving()) < s.seats(s.tally(inForce))) {
		c.Draw(s.elect())
		s.electing = !c.CanDraw()
	}
}
