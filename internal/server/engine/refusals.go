package engine

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

// maxRefusedDebt lets a peer's next 20,000 transactions be refused.
const maxRefusedDebt = 100 * time.Millisecond

// takeBatch loses the batches of a peer whose transactions the app keeps
// refusing. Its lane stays open, since it may be this node that is behind and
// needs its blocks; an honest peer offers the batches again. It returns
// what the new transactions cost to receive.
func (e *Engine) takeBatch(a *account, event replica.Received) (useful time.Duration) {
	debt := a.refused.debt(e.allowance())
	// After a refusal, what waits for a verdict may all be refused too.
	for debt > 0 && time.Duration(a.unscreened.Load())*refusalCost > max(maxRefusedDebt-debt, 0) && e.hold(a, refusedTxs) {
		debt = a.refused.debt(e.allowance())
	}
	if debt > maxRefusedDebt {
		e.warnOf(a, refusedTxs)
		return 0
	}
	e.backlog.wait(e.ctx)
	e.apply(func(now replica.Clock) []replica.Effect {
		effects := e.replica.Step(now, event)
		for _, effect := range effects {
			if screen, ok := effect.(replica.Screen); ok {
				e.budget.origins.Store(screen.Job, a)
				a.unscreened.Add(int64(screen.Job.Txs.Len()))
				useful += batchCost(screen.Job.Txs)
			}
		}
		return effects
	})
	return useful
}

// screened charges a batch's origin for what the app has refused of it.
func (e *Engine) screened(job *mempool.Job, verdicts []mempool.Verdict) {
	a, ok := e.budget.origins.LoadAndDelete(job)
	if !ok {
		return
	}
	var cost time.Duration
	for i, v := range verdicts {
		if !v.Accepted {
			cost += refusalCost + time.Duration(len(job.Txs.Data[i]))*byteCost
		}
	}
	a.(*account).refused.charge(e.allowance(), cost)
	a.(*account).unscreened.Add(-int64(job.Txs.Len()))
}
