package sppbft

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

func (s *state) Standing(id chain.MemberID) protocol.Standing {
	m := &s.members[id]
	cause := "missing too many seats in a row"
	if m.faulty {
		cause = "a proven fault"
	}
	role, why := s.committee.Explain(id, cause)
	if role == "" {
		role, why = s.role(id)
	}
	p := m.parts(s.totals(), s.txs)
	return protocol.Standing{Role: role, Score: p.value().PPM(), Why: why, Details: []protocol.Detail{
		{Name: "report", Value: p.report.String()},
		{Name: "trade", Value: p.trade.String()},
		{Name: "credit", Value: fmt.Sprintf("%s (vote %d, account %s)", p.credit, m.vote(), m.account)},
		{Name: "time", Value: fmt.Sprintf("%s (%d attempts)", p.time, m.attempts)},
	}}
}

func (s *state) role(id chain.MemberID) (role, why string) {
	m, c := &s.members[id], s.committee
	role = "follower"
	if c.Voters().Has(id) {
		if role = "voter"; s.Lineup().Leaders[0] == id {
			role = "leader"
		}
	}
	if m.rank == 0 {
		return role, "It took no part in the last draw, and takes part in the next."
	}
	group, place := 0, 0
	for first := range groups(m.rank) {
		group, place = group+1, m.rank-first
	}
	why = fmt.Sprintf("Its value ranked %d in the last draw, which is place %d in group %d", m.rank, place, group)
	switch {
	case role == "follower":
		why += "; only the first half of each group votes"
	case !c.CanDraw() && !c.Drawn(id):
		why += "; it serves until the new committee takes over"
	case m.deposed:
		why += "; it failed a turn, so it leads after the others"
	case m.rests > 0:
		why += "; it led a recent term, so it leads after the others"
	}
	return role, why + "."
}
