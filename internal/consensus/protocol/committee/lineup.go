package committee

import (
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Lineup gives the voters, leaders and standby; the caller adds the route and
// fast finality. The preferred lead first, as far as they are fit voters, then
// the other fit voters in the order of their draw, then the unfit.
func (c *Committee) Lineup(preferred []chain.MemberID) protocol.Lineup {
	leaders := make([]chain.MemberID, 0, len(c.serving))
	placed := make([]bool, len(c.members))
	place := func(id chain.MemberID, now bool) {
		if now && c.voters.Has(id) && !placed[id] {
			leaders, placed[id] = append(leaders, id), true
		}
	}
	for _, id := range preferred {
		place(id, c.Fit(id))
	}
	for _, s := range c.serving {
		place(s.ID, c.Fit(s.ID))
	}
	for _, s := range c.serving {
		place(s.ID, !c.members[s.ID].silent)
	}
	for _, s := range c.serving {
		place(s.ID, true)
	}

	var standby []chain.MemberID
	for _, s := range c.plan {
		if !placed[s.ID] {
			standby, placed[s.ID] = append(standby, s.ID), true
		}
	}
	for i := range c.members {
		if id := chain.MemberID(i); !placed[id] && c.recalled(id) {
			standby = append(standby, id)
		}
	}
	l := protocol.Lineup{Lineup: core.Lineup{Voters: c.voters, Leaders: leaders}, Standby: standby}
	if len(c.plan) > 0 {
		l.Incoming = c.weigh(c.plan)
	}
	return l
}

// recalled reports whether an answer is all that the member needs to be fit.
func (c *Committee) recalled(id chain.MemberID) bool {
	return c.at.Members.Has(id) && !c.Fit(id) && c.members[id].due <= c.at.Height
}

// Drawn reports whether the member is in the plan.
func (c *Committee) Drawn(id chain.MemberID) bool {
	return slices.ContainsFunc(c.plan, func(s Seat) bool { return s.ID == id })
}

// Explain gives the role and reason of a member that is unfit or waits to be
// seated, and nothing for any other. The cause completes "It was benched for".
func (c *Committee) Explain(id chain.MemberID, cause string) (role, why string) {
	m := c.members[id]
	switch {
	case m.due > c.at.Height:
		role, why = protocol.RoleBenched, fmt.Sprintf("It was benched for %s, until block %d", cause, m.due)
	case m.silent:
		role, why = protocol.RoleMissing, "It has stopped answering blocks, and is not drawn until it answers one"
	case m.due > 0:
		role, why = protocol.RoleBenched, fmt.Sprintf("It was benched for %s, and may return as soon as it answers a block", cause)
	case !c.voters.Has(id) && c.Drawn(id):
		return "drawn", "It is drawn for the next committee, which takes over once its members have answered a block."
	default:
		return "", ""
	}
	if c.voters.Has(id) {
		why += "; it keeps its vote until the committee can do without it"
	}
	return role, why + "."
}
