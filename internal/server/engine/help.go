package engine

import (
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/p2p"
)

const (
	// lightBytes is the most that is pending while the load counts as light.
	lightBytes = 8 << 10
	// maxHelps takes a leader from a batch to its proposal: CheckTx,
	// PrepareProposal, ProcessProposal and the promise.
	maxHelps = 4
)

// wake hands what waits to the workers.
func (e *Engine) wake() {
	e.saves.wake()
	e.calls.wake()
	e.screens.wake()
	e.serves.wake()
	e.prunes.wake()
}

// helpOrWake is wake for a link's goroutine, which holds no lock. It does light
// work itself, since waking a worker takes longer than most of it. Never with
// another's application, which could hold up the link for good.
func (e *Engine) helpOrWake(lane p2p.Lane) {
	for range maxHelps {
		if !e.builtIn || !e.helpOnce(lane) {
			break
		}
	}
	e.wake()
}

func (e *Engine) helpOnce(lane p2p.Lane) bool {
	// A batch is checked while it is in this processor's cache, under any load,
	// but never ahead of votes.
	if lane == p2p.Bulk && help(e, e.screens, e.screenOne) {
		return true
	}
	if e.gauges.mempoolBytes.Load() > lightBytes || e.gauges.catchingUp.Load() {
		return false
	}
	return help(e, e.calls, e.call) || e.links.isAdmitted() && help(e, e.saves, func(s replica.Save) error { return e.save(s) })
}

// help does a queue's one item, and leaves the other queues to their workers meanwhile.
func help[T any](e *Engine, q *queue[T], do func(T) error) bool {
	if e.ctx.Err() != nil {
		return false
	}
	item, ok := q.borrow()
	if !ok {
		return false
	}
	e.wake()
	if err := do(item); err != nil {
		// The queue is not given back, so nothing runs after a failure.
		e.fail(err)
		return false
	}
	q.giveBack()
	return true
}
