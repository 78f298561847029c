package budget

import (
	"context"
	"time"

	"github.com/renown-bft/renown/internal/server/p2p"
)

// maxDebt is how far ahead of its allowance a peer may be. It covers most of a
// full mempool, and bulk data stops first, so that it holds up no vote.
var maxDebt = [...]time.Duration{p2p.Bulk: 500 * time.Millisecond, p2p.Control: 750 * time.Millisecond}

// maxWaste is the same for input that has not shown its use. It covers a block
// of 21 MB, and two certificates of the largest membership.
var maxWaste = [...]time.Duration{p2p.Bulk: 75 * time.Millisecond, p2p.Control: 30 * time.Millisecond}

// waste is a lane's debt for the rest, and belongs to that lane's reader.
//
// It keeps a flood from taking all of maxDebt at once. An honest peer's bursts
// may look the same to a node that is stuck, which has no rate to protect, so it
// counts only while blocks keep coming.
type waste struct {
	meter
	earned int64
	since  time.Duration // when earned was first seen
}

func (w *waste) add(b *Budget, cost time.Duration) (debt time.Duration) {
	elapsed := time.Since(b.began)
	if earned := b.earned.Load(); earned != w.earned {
		w.earned, w.since = earned, elapsed
	} else if elapsed-w.since >= b.stallPause {
		w.paidAt = 0
		return 0
	}
	return w.charge(b.allowance(idleShare), cost)
}

// AwaitCredit leaves a lane unread while its peer owes too much, so nothing is
// lost and the peer's own queue fills. It reports false if ctx ends first.
func (a *Account) AwaitCredit(ctx context.Context, lane p2p.Lane) bool {
	return a.holdWhile(ctx, tooMuch, func() bool { return a.frames.debt(a.budget.allowance(idleShare)) > maxDebt[lane] })
}

// ChargeBad books a frame that ends its link.
func (a *Account) ChargeBad(b Bill) { a.frames.charge(a.budget.allowance(idleShare), b.Cost) }

// Charge books a frame, and reports whether its lane has now wasted too much.
// Only the lane's reader may call it, or SitOut.
func (a *Account) Charge(lane p2p.Lane, b Bill) (wasted bool) {
	a.frames.charge(a.budget.allowance(idleShare), b.Cost)
	return b.Cost > b.Useful && a.waste[lane].add(a.budget, b.Cost-b.Useful) > maxWaste[lane]
}

// SitOut pauses a lane for its waste, so that the next frame is not even decrypted.
func (a *Account) SitOut(ctx context.Context, lane p2p.Lane) {
	a.holdWhile(ctx, tooMuch, func() bool { return a.waste[lane].add(a.budget, 0) > maxWaste[lane] })
}
