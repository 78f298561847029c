package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/mempool"
	"github.com/renown-bft/renown/internal/message"
	"github.com/renown-bft/renown/internal/p2p"
	"github.com/renown-bft/renown/internal/replica"
)

// Roughly what a peer's input costs in processor time.
const (
	frameCost     = 2 * time.Microsecond
	byteCost      = 3 * time.Nanosecond
	txCost        = 250 * time.Nanosecond
	signatureCost = 20 * time.Microsecond
	refusalCost   = 5 * time.Microsecond
)

const (
	// idleShare is the part of one processor, as 1/idleShare, that a peer may use
	// while no block is decided.
	idleShare = 50
	// maxRefusedDebt lets a peer's next 20,000 transactions be refused.
	maxRefusedDebt = 100 * time.Millisecond
	// creditPause is how soon a peer over its limit is looked at again.
	creditPause = 10 * time.Millisecond
)

// maxDebt is how far ahead of its allowance a peer may be. It covers most of a
// full mempool, and bulk data stops first, so that it holds up no vote.
var maxDebt = map[p2p.Lane]time.Duration{p2p.Bulk: 500 * time.Millisecond, p2p.Control: 750 * time.Millisecond}

// budget bounds the processor time that each peer can take. No fixed rate would
// suit both an idle chain and a busy one, so each final block allows every peer
// what it would have cost had that peer led it and sent all its transactions.
type budget struct {
	earned   atomic.Int64 // by all blocks so far, in nanoseconds
	accounts sync.Map     // of each admitted key; a new link does not clear a debt
	origins  sync.Map     // the account behind each job that waits for CheckTx
}

type account struct {
	key chain.PubKey
	// frames is charged for all input, and refused for transactions that the app refuses.
	frames, refused meter
	warnedAt        atomic.Pointer[time.Time]
}

func (b *budget) account(key chain.PubKey) *account {
	a, ok := b.accounts.Load(key)
	if !ok {
		a, _ = b.accounts.LoadOrStore(key, &account{key: key})
	}
	return a.(*account)
}

// allowance only grows. What a peer leaves unused is lost.
func (b *budget) allowance(elapsed time.Duration) time.Duration {
	return elapsed/idleShare + time.Duration(b.earned.Load())
}

func (e *Engine) allowance() time.Duration { return e.budget.allowance(time.Since(e.began)) }

// meter holds the allowance at which a peer owes nothing.
type meter struct {
	mu     sync.Mutex
	paidAt time.Duration
}

func (m *meter) charge(allowance, cost time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.paidAt = max(m.paidAt, allowance) + cost
}

func (m *meter) debt(allowance time.Duration) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.paidAt - allowance
}

func (b *budget) earn(f chain.Final) {
	const ownVotes, frames, batchBytes = 4, 8, 64
	records, signers := &f.Block.Records, f.Certificate.Endorsements
	// Two certificates, and whatever the block records.
	signatures := ownVotes + 2*len(signers) + len(records.Late) + 2*len(records.Evidence)
	for i := range records.Statements {
		signatures += 1 + len(records.Statements[i].Attestations)
	}
	bytes := f.Block.Size()
	for i := range signers {
		if x := signers[i].Extension; x != nil {
			signatures, bytes = signatures+1, bytes+2*int64(len(x.Data))
		}
	}
	// Each transaction may come in a frame of its own, and again to fill the block.
	txs := time.Duration(f.Block.Txs.Len())
	carrying := txs*txCost + time.Duration(bytes)*byteCost
	b.earned.Add(int64(time.Duration(signatures)*signatureCost + frames*frameCost + txs*(frameCost+batchBytes*byteCost) + 2*carrying))
}

func countTxs(m message.Message) (count int) {
	switch m := m.(type) {
	case *message.Batch:
		return m.Txs.Len()
	case *message.Filling:
		return m.Txs.Len()
	case *message.Fetched:
		return m.Block.Txs.Len()
	case *message.Proposal:
		return len(m.Sketch.Parts) + literalTxs(&m.Sketch)
	case *message.Decided:
		return len(m.Sketch.Parts) + literalTxs(&m.Sketch)
	case *message.Finals:
		for _, f := range m.Blocks {
			count += f.Block.Txs.Len()
		}
	}
	return count
}

func literalTxs(s *message.Sketch) (count int) {
	for i := range s.Parts {
		count += s.Parts[i].Txs.Len()
	}
	return count
}

// awaitCredit leaves a lane unread while its peer owes too much, so nothing is
// lost and the peer's own queue fills. It reports whether the node still runs.
func (e *Engine) awaitCredit(a *account, lane p2p.Lane) bool {
	for a.frames.debt(e.allowance()) > maxDebt[lane] {
		e.warnOf(a, "it sends far more than the chain needs")
		select {
		case <-time.After(creditPause):
		case <-e.ctx.Done():
			return false
		}
	}
	return true
}

// takeBatch loses the batches of a peer whose transactions the app keeps
// refusing. Its lane stays open, since it may be this node that is behind and
// needs its blocks; an honest peer offers the batches again.
func (e *Engine) takeBatch(a *account, event replica.Received) {
	if a.refused.debt(e.allowance()) > maxRefusedDebt {
		e.warnOf(a, "the app refuses its transactions")
		return
	}
	e.backlog.wait(e.ctx)
	e.drive(func(now replica.Clock) []replica.Effect {
		effects := e.replica.Step(now, event)
		for _, effect := range effects {
			if screen, ok := effect.(replica.Screen); ok {
				e.budget.origins.Store(screen.Job, a)
			}
		}
		return effects
	})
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
}

// warnOf speaks of each peer once a minute.
func (e *Engine) warnOf(a *account, reason string) {
	if last := a.warnedAt.Load(); (last == nil || time.Since(*last) >= time.Minute) && a.warnedAt.CompareAndSwap(last, new(time.Now())) {
		e.log.Warn("slowing a peer", "peer", a.key.Address().String(), "reason", reason)
	}
}
