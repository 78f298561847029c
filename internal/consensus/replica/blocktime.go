package replica

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Block time never goes back, so one block from a clock that was wrong for a moment
// would set it for good. A leader therefore doubts a clock that has just leapt forward.
// Should block time be ahead all the same, it goes on at a quarter of the true pace:
// probations then end, and the clocks still catch up with it.

// doubtLeapFor is how long a leap counts as a mistake, unless the chain confirms it.
const doubtLeapFor = time.Minute

// maxStep is the most that one block adds to a time that is ahead of the clocks. It is
// the same on all nodes, and so small that a long rest gives a faulty leader nothing.
const maxStep = 50 * time.Millisecond

// steadyClock is the wall clock without its newest leap.
type steadyClock struct {
	// origin is the wall time at which the elapsed clock began.
	origin  chain.Time
	leaptAt time.Duration
}

func (r *Replica) steady() chain.Time { return r.clock.origin.Add(r.now.Elapsed) }

// watchClock follows the wall clock, but for a leap beyond the drift that is still in doubt.
func (r *Replica) watchClock() {
	c, latest := &r.clock, r.steady().Add(r.state.Chain.Genesis.Timing.Drift)
	if r.started && r.now.Wall > latest && r.state.Time <= latest {
		if c.leaptAt = min(c.leaptAt, r.now.Elapsed); r.now.Elapsed-c.leaptAt < doubtLeapFor {
			return
		}
	}
	*c = steadyClock{r.now.Wall.Add(-r.now.Elapsed), never}
}

// sinceParent is the time since this node began the height before.
func (r *Replica) sinceParent() time.Duration { return r.now.Elapsed - r.height.parentAt }

// stamp gives a new block's time.
func (r *Replica) stamp() chain.Time {
	step := min(r.sinceParent()/4, r.cfg.RoundTimeout/16, stepLimit(r.state.Rules))
	return max(r.steady(), r.state.Time.Add(max(step, time.Microsecond)))
}

// vetTime says how long a new block must wait until its time is plausible, or why it is refused.
// Voters allow twice the pace that leaders keep; as each span of time counts for two
// blocks at most, no leader can drive block time on faster than true time.
func (r *Replica) vetTime(t chain.Time) (wait time.Duration, err error) {
	step := t.Sub(r.state.Time)
	if t <= r.now.Wall.Add(r.state.Chain.Genesis.Timing.Drift) || step <= time.Millisecond {
		return 0, nil
	}
	if step <= stepLimit(r.state.Rules) {
		return 2*step - r.sinceParent(), nil
	}
	return 0, fmt.Errorf("its time is %s ahead of this node's clock", t.Sub(r.now.Wall))
}
