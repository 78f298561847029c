package committee

import (
	"math/bits"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// CanDraw reports whether the last plan is settled: each of its members has
// answered or gone missing, and it has taken over or been dropped.
func (c *Committee) CanDraw() bool { return len(c.plan) == 0 }

// Draw takes over seats, distinct and of present members, as the plan, and
// fills them up to the floor. The serving committee in a new order needs no
// hand-over. Draw does nothing unless CanDraw.
func (c *Committee) Draw(seats []Seat) {
	if !c.CanDraw() {
		return
	}
	seats = c.filled(seats)
	if len(seats) == len(c.serving) && !slices.ContainsFunc(seats, func(s Seat) bool { return c.voters.Weight(s.ID) != s.Weight }) {
		c.serving, c.tookOver = seats, true
		return
	}
	c.plan, c.called = seats, c.at.Height
}

// callRoll reports whether everyone in the plan has answered or gone missing.
// When one goes missing the call starts again: the others' answers are by then
// a missing span old, and whatever killed it may have killed them too.
func (c *Committee) callRoll(conduct []protocol.Conduct) bool {
	settled := true
	for _, s := range c.plan {
		m := &c.members[s.ID]
		if m.silent && !m.absent {
			m.absent, c.called, settled = true, c.at.Height, false
		}
		settled = settled && (m.absent || conduct[s.ID].Answered >= c.called)
	}
	return settled
}

// conclude seats the plan if a quorum of it answered, unless it has a greater
// share of unfit members than the committee that it would replace.
func (c *Committee) conclude() {
	planned := c.weigh(c.plan)
	absent := weightOf(c.plan, func(s Seat) bool { return c.members[s.ID].absent })
	unfit := func(s Seat) bool { return c.members[s.ID].absent || !c.Fit(s.ID) }
	if planned.Total()-absent >= planned.Quorum() &&
		!greaterShare(weightOf(c.plan, unfit), planned.Total(), weightOf(c.serving, unfit), c.voters.Total()) {
		c.serving, c.voters, c.tookOver = c.plan, planned, true
	}
	c.dropPlan()
}

func (c *Committee) dropPlan() {
	for _, s := range c.plan {
		c.members[s.ID].absent = false
	}
	c.plan, c.called = nil, 0
}

// greaterShare reports whether a/ofA exceeds b/ofB.
func greaterShare(a, ofA, b, ofB chain.Power) bool {
	aHi, aLo := bits.Mul64(uint64(a), uint64(ofB))
	bHi, bLo := bits.Mul64(uint64(b), uint64(ofA))
	return aHi > bHi || aHi == bHi && aLo > bLo
}
