package budget

import (
	"context"
	"time"

	"github.com/renown-bft/renown/internal/consensus/mempool"
)

// maxRefusedDebt lets a peer's next 20,000 transactions be refused.
const maxRefusedDebt = 100 * time.Millisecond

// TakesBatch is false for a peer whose transactions the app keeps refusing. Its
// batch is lost and its lane stays open, since it may be this node that is behind
// and needs its blocks; an honest peer offers the batch again.
func (a *Account) TakesBatch(ctx context.Context) bool {
	var debt time.Duration
	// After a refusal, what waits for a verdict may all be refused too.
	a.holdWhile(ctx, refusedTxs, func() bool {
		debt = a.refused.debt(a.budget.allowance(idleShare))
		return debt > 0 && time.Duration(a.unscreened.Load())*refusalCost > max(maxRefusedDebt-debt, 0)
	})
	if debt > maxRefusedDebt {
		a.warn(refusedTxs)
		return false
	}
	return true
}

// Screening notes that new transactions of the peer wait for CheckTx, and returns
// what they cost to receive.
func (a *Account) Screening(job *mempool.Job) (useful time.Duration) {
	a.budget.origins.Store(job, a)
	a.unscreened.Add(int64(job.Txs.Len()))
	return batchCost(job.Txs)
}

// Screened charges a job's origin, if it has one, for what the app has refused of it.
func (b *Budget) Screened(job *mempool.Job, verdicts []mempool.Verdict) {
	origin, ok := b.origins.LoadAndDelete(job)
	if !ok {
		return
	}
	var cost time.Duration
	for i, v := range verdicts {
		if !v.Accepted {
			cost += refusalCost + time.Duration(len(job.Txs.Data[i]))*byteCost
		}
	}
	a := origin.(*Account)
	a.refused.charge(b.allowance(idleShare), cost)
	a.unscreened.Add(-int64(job.Txs.Len()))
}
