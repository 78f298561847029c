package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/server/p2p"
)

// Roughly what a peer's input costs in processor time.
const (
	frameCost     = 2 * time.Microsecond
	byteCost      = 3 * time.Nanosecond
	txCost        = 250 * time.Nanosecond
	signatureCost = 20 * time.Microsecond
	refusalCost   = 5 * time.Microsecond
	answerCost    = 10 * time.Microsecond
)

// batchBytes is what a batch takes beside its transactions.
const batchBytes = 64

const (
	// idleShare is the part of one processor, as 1/idleShare, that a peer may use
	// while no block is decided.
	idleShare = 50
	// maxStallPause bounds budget.stallPause.
	maxStallPause = 250 * time.Millisecond
	// creditPause is how soon a peer over its limit is looked at again.
	creditPause = 10 * time.Millisecond
)

// maxDebt is how far ahead of its allowance a peer may be. It covers most of a
// full mempool, and bulk data stops first, so that it holds up no vote.
var maxDebt = [...]time.Duration{p2p.Bulk: 500 * time.Millisecond, p2p.Control: 750 * time.Millisecond}

// maxWaste is the same for input that has not shown its use. It covers a block
// of 21 MB, and two certificates of the largest membership.
var maxWaste = [...]time.Duration{p2p.Bulk: 75 * time.Millisecond, p2p.Control: 30 * time.Millisecond}

// budget bounds the processor time that each peer can take. No fixed rate would
// suit both an idle chain and a busy one, so each final block allows every peer
// what it would have cost had that peer led it and sent all its transactions.
type budget struct {
	// stallPause is after how long without a block nothing counts as waste. It is
	// short enough that no leader is marked slow for it.
	stallPause time.Duration

	earned   atomic.Int64 // by all blocks so far, in nanoseconds
	accounts sync.Map     // of each admitted key; a new link does not clear a debt
	origins  sync.Map     // the account behind each job that waits for CheckTx
}

type account struct {
	key chain.PubKey
	// frames is charged for all input, refused for transactions that the app
	// refuses, and served for blocks that it was sent before.
	frames, refused, served meter
	waste                   [len(maxWaste)]waste
	unscreened              atomic.Int64 // its transactions that wait for CheckTx
	// The worker that serves blocks notes the newest, and when it last did.
	servedUpTo chain.Height
	servedAt   time.Time
	// held is charged for pauses, and allows half of the time.
	held     meter
	warnedAt atomic.Pointer[time.Time]
}

// bill is what one frame has cost, and how much of that went on new
// transactions or on blocks that this node lacks.
type bill struct{ cost, useful time.Duration }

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

func (w *waste) add(b *budget, elapsed, cost time.Duration) (debt time.Duration) {
	if earned := b.earned.Load(); earned != w.earned {
		w.earned, w.since = earned, elapsed
	} else if elapsed-w.since >= b.stallPause {
		w.paidAt = 0
		return 0
	}
	return w.charge(b.allowance(elapsed), cost)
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

func (m *meter) charge(allowance, cost time.Duration) (debt time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.paidAt = max(m.paidAt, allowance) + cost
	return m.paidAt - allowance
}

func (m *meter) debt(allowance time.Duration) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.paidAt - allowance
}

func (b *budget) earn(f chain.Final) {
	const ownVotes, frames = 4, 8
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

// batchCost is no less than what a frame of these transactions is charged.
func batchCost(txs chain.Txs) time.Duration {
	return frameCost + time.Duration(batchBytes+txs.Size())*byteCost + time.Duration(txs.Len())*txCost
}

// asks reports whether a message calls for an answer from a node at that height.
func asks(m message.Message, deciding chain.Height) bool {
	switch m := m.(type) {
	case *message.Status:
		return m.Height < deciding
	case *message.Sync, *message.Fetch, *message.Want:
		return true
	}
	return false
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
		if !e.hold(a, tooMuch) {
			return false
		}
	}
	return true
}

// Why a peer is slowed.
const (
	tooMuch    = "it sends far more than the chain needs"
	refusedTxs = "the app refuses its transactions"
	oldBlocks  = "it asks for the same blocks again and again"
)

// charge books a frame, and reports whether its lane has now wasted too much.
func (e *Engine) charge(a *account, lane p2p.Lane, b bill) bool {
	elapsed := time.Since(e.began)
	a.frames.charge(e.budget.allowance(elapsed), b.cost)
	return b.cost > b.useful && a.waste[lane].add(&e.budget, elapsed, b.cost-b.useful) > maxWaste[lane]
}

// sitOut pauses a lane for its waste, so that the next frame is not even decrypted.
func (e *Engine) sitOut(a *account, lane p2p.Lane) {
	for a.waste[lane].add(&e.budget, time.Since(e.began), 0) > maxWaste[lane] {
		if !e.hold(a, tooMuch) {
			return
		}
	}
}

// noteHeld warns of a peer that is held back for most of a second or more.
func (e *Engine) noteHeld(a *account, reason string) {
	if a.held.charge(time.Since(e.began)/2, creditPause) > time.Second/2 {
		e.warnOf(a, reason)
	}
}

// hold pauses a peer's lane once, and reports whether the node still runs.
func (e *Engine) hold(a *account, reason string) bool {
	e.noteHeld(a, reason)
	select {
	case <-time.After(creditPause):
		return true
	case <-e.ctx.Done():
		return false
	}
}

// warnOf speaks of each peer once a minute.
func (e *Engine) warnOf(a *account, reason string) {
	if last := a.warnedAt.Load(); (last == nil || time.Since(*last) >= time.Minute) && a.warnedAt.CompareAndSwap(last, new(time.Now())) {
		e.log.Warn("slowing a peer", "peer", a.key.Address().String(), "reason", reason)
	}
}
