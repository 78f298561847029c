package engine

import (
	"context"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// maxBacklog is how many bytes of peers' transactions may wait for CheckTx
// before their links are no longer read.
const maxBacklog = 32 << 20

// backlog measures what waits for CheckTx.
type backlog struct {
	mu    sync.Mutex
	bytes int64
	eased chan struct{} // nil unless it is full
}

func (b *backlog) add(bytes int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.bytes += bytes
	if full := b.bytes > maxBacklog; full && b.eased == nil {
		b.eased = make(chan struct{})
	} else if !full && b.eased != nil {
		close(b.eased)
		b.eased = nil
	}
}

func (b *backlog) waits() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.bytes > 0
}

func (b *backlog) wait(ctx context.Context) {
	b.mu.Lock()
	eased := b.eased
	b.mu.Unlock()
	if eased != nil {
		select {
		case <-eased:
		case <-ctx.Done():
		}
	}
}

// jobBytes is what a job holds beside its transactions.
const jobBytes = 64

func weigh(job *mempool.Job) int64 { return jobBytes + job.Txs.Memory() }

// queueScreen runs under the replica's lock. A recheck comes from the step that
// execute takes, which runs it before it opens the gate.
func (e *Engine) queueScreen(job *mempool.Job) {
	if job.Recheck {
		e.recheck.job = job
		return
	}
	e.backlog.add(weigh(job))
	e.screens.add(job)
}

func (e *Engine) screenAll(jobs []*mempool.Job) error {
	for _, job := range jobs {
		if err := e.screenOne(job); err != nil {
			return err
		}
		e.wake()
	}
	return nil
}

func (e *Engine) screenOne(job *mempool.Job) error {
	if err := e.gate.lock(e.ctx); err != nil {
		return err
	}
	defer e.backlog.add(-weigh(job))
	defer e.gate.unlock()
	return e.screen(job)
}

// screen needs the gate.
func (e *Engine) screen(job *mempool.Job) error {
	replies, err := e.app.CheckTxs(job.Txs.Data, job.Recheck)
	if err != nil {
		return err
	}
	verdicts := make([]mempool.Verdict, len(replies))
	var dropped []rpc.Drop
	for i, reply := range replies {
		verdicts[i] = mempool.Verdict{Accepted: reply.Code == abci.CodeTypeOK, Gas: chain.Gas(reply.GasWanted)}
		if !verdicts[i].Accepted {
			dropped = append(dropped, rpc.Drop{Tx: job.Txs.Hashes[i], Reply: reply})
		}
	}
	e.budget.Screened(job, verdicts)
	e.tell(replica.Screened{Job: job, Verdicts: verdicts})
	e.dropped(dropped)
	return nil
}
