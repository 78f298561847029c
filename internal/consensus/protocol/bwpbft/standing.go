package bwpbft

import (
	"fmt"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

func (s *state) Standing(id chain.MemberID) protocol.Standing {
	m := &s.members[id]
	role, why := s.committee.Explain(id, m.bannedFor.about().phrase)
	if role == "" {
		role, why = s.role(id)
	}
	votes, members := s.tally()
	choice := "none"
	if m.ballot.choice != chain.Nobody {
		choice = s.at.Members[m.ballot.choice].Label()
	}
	return protocol.Standing{Role: role, Score: int64(m.credit) * million, Why: why, Details: []protocol.Detail{
		{Name: "last record", Value: s.rules.describe(&m.account)},
		{Name: "threshold", Value: fmt.Sprint(s.threshold)},
		{Name: "votes", Value: fmt.Sprint(votes[id])},
		{Name: "election value", Value: fixed.FromPPM(s.rules.value(votes[id], members, m.credit)).String()},
		{Name: "ballot", Value: choice},
	}}
}

// role names one of the four of section 4.1. The paper swaps "alternate" and
// "backup" between sections, so we use neither.
func (s *state) role(id chain.MemberID) (role, why string) {
	m, serves := &s.members[id], s.committee.Voters().Has(id)
	place := slices.Index(s.reserve, id)
	switch {
	case serves && s.Lineup().Leaders[0] == id:
		return "primary", fmt.Sprintf("It leads the committee for up to %d blocks or %s, and then the next rank does.", s.rules.primaryBlocks, s.rules.primaryTime)
	case serves && (m.ejected || m.credit < s.threshold):
		return "voter", fmt.Sprintf("Its credit fell below the threshold of %d, so it leaves as soon as the committee can do without it.", s.threshold)
	case serves:
		return "voter", fmt.Sprintf("It sits on the committee, with a credit of %d against a threshold of %d.", m.credit, s.threshold)
	case place >= 0:
		return "reserve", fmt.Sprintf("It is number %d in line for a vacant seat, by the election at block %d.", place+1, s.electedAt)
	case !s.mayStand(id):
		return "follower", fmt.Sprintf("Its credit of %d must return to %d before it can stand for election.", m.credit, s.rules.thresholdMin)
	}
	return "follower", "It has no seat, and stands in the next election, which is held when the reserve runs dry."
}

func (r *rules) describe(a *account) string {
	if a.deeds == 0 {
		return "none"
	}
	var parts []string
	for b := range a.deeds.all() {
		parts = append(parts, fmt.Sprintf("%s (level %d)", b.about().phrase, r.levelOf[b]))
	}
	text := fmt.Sprintf("%+d for %s", r.change(a), strings.Join(parts, ", "))
	if a.deeds.bad() && a.multiplier > 1 {
		text += fmt.Sprintf(", times %d for repeats", a.multiplier)
	}
	return text
}
