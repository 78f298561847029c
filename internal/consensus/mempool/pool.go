// Package mempool holds pending transactions in the batches in which they
// crossed the network, so that a proposal can name them instead of sending them
// again. It is pure: the replica gives it the time and asks the application.
//
// A transaction is live in at most one batch. Batches are proposed in the order
// in which they were taken, and one origin's are taken in the order it sent them.
package mempool

import (
	"errors"
	"math"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// Limits bound a pool.
type Limits struct {
	// Bytes bounds the pending transactions, with their bookkeeping.
	Bytes int64
	// TxBytes bounds a transaction. A peer's larger one is not taken as pending.
	TxBytes int
	// Window is how many committed transactions are remembered, at least.
	Window int
	// ProposalBytes is about the most that is offered for one block, so that a
	// backlog makes many quick rounds instead of one that times out.
	ProposalBytes int64
}

// DefaultLimits are those of a node that sets none.
func DefaultLimits() Limits {
	return Limits{Bytes: 256 << 20, TxBytes: 1 << 20, Window: 100_000, ProposalBytes: 4 << 20}
}

// What the bookkeeping costs in memory, so that tiny transactions are bounded too.
const (
	txOverhead    = 128
	batchOverhead = 256
)

// Never is the time of something that is not due.
const Never = time.Duration(math.MaxInt64)

// Why a transaction is not taken.
var (
	ErrPending   = errors.New("the transaction is already pending")
	ErrCommitted = errors.New("the transaction is already committed")
	ErrFull      = errors.New("the mempool is full; try again shortly")
)

// Pool is one node's pending transactions.
type Pool struct {
	limits  Limits
	members []chain.MemberID // ascending

	live    *table
	window  *Window
	queue   []*batch // taken, oldest first
	bytes   int64
	txBytes int64
	readyAt time.Duration
	// unchecked is the first transaction that the recheck after the block committed has yet to reach.
	unchecked *chain.Hash
	committed chain.Height

	named      map[chain.Hash]*batch
	spare      []*batch // nothing pending, but a proposal may still name them
	spareBytes int64

	own     outbox
	streams map[chain.MemberID]*stream
	// earlyBytes of the bytes wait behind gaps in streams. They count against the
	// reserve, so a pool with nothing pending has room for any batch of its peers.
	earlyBytes int64
	chase      chase
	chases     int // calls of Chase so far
}

type place struct {
	batch *batch
	index int
}

type batch struct {
	name    chain.Hash
	txs     chain.Txs
	size    int64
	account *int64       // its origin's share of the pool; nil if it found no room
	height  chain.Height // the last block that its origin checked it against
	// vouched replaces height for each transaction, once they differ; see vouch.
	vouched []chain.Height

	from *stream // nil for a client's
	run  message.Run

	pending   []bool
	gas       []chain.Gas // nil until the application has screened it
	left      int         // how many are pending
	leftBytes int64
	committed int
	movedAt   chain.Height // the last block that took some of it

	seq         message.BatchSeq // in this node's own stream; 0 for another's
	released    bool             // later batches need not wait for it
	arrived     time.Duration
	strikes     int
	witnesses   int // strikes that came with a change of leader, or from this node
	struckBy    chain.MemberID
	pausedUntil time.Duration
}

func (b *batch) ready() bool { return b.left > 0 && b.gas != nil }

// New returns an empty pool that takes over the window.
func New(limits Limits, run message.Run, window *Window) *Pool {
	return &Pool{
		limits: limits, window: window, readyAt: Never, own: outbox{run: run},
		live: newTable(), named: map[chain.Hash]*batch{}, streams: map[chain.MemberID]*stream{},
	}
}

// Share tells the pool the members, in ascending order, among whom its reserve is divided.
func (p *Pool) Share(members []chain.MemberID) { p.members = members }

// Len counts the pending transactions.
func (p *Pool) Len() int { return p.live.count }

// Bytes is what counts against Limits.Bytes.
func (p *Pool) Bytes() int64 { return p.bytes }

// TxBytes sums the lengths of the pending transactions.
func (p *Pool) TxBytes() int64 { return p.txBytes }

// Pending reports whether a transaction waits for a block.
func (p *Pool) Pending(tx chain.Hash) bool {
	_, ok := p.live.get(&tx)
	return ok
}

// Committed gives the height of a transaction within the replay window: that of
// its first run that succeeded, or else of its latest.
func (p *Pool) Committed(tx chain.Hash) (chain.Height, bool) {
	ran, ok := p.window.find(&tx)
	return ran.height, ok
}

// List returns the oldest pending transactions, up to limit.
func (p *Pool) List(limit int) chain.Txs {
	txs := chain.MakeTxs(min(limit, p.live.count))
	for _, b := range p.queue {
		for i := 0; b.ready() && i < len(b.pending); i++ {
			if txs.Len() == limit {
				return txs
			}
			if b.pending[i] {
				txs.Add(b.txs, i)
			}
		}
	}
	return txs
}

// room is how many more bytes an origin may have held. A quarter of the pool is
// reserved in equal shares, so that no flood from one member shuts out the rest.
func (p *Pool) room(held int64) int64 {
	free := p.limits.Bytes - p.bytes
	return min(free, max(free+p.earlyBytes-p.reserve(), p.share()-held))
}

func (p *Pool) reserve() int64 { return p.limits.Bytes / 4 }

func (p *Pool) share() int64 { return p.reserve() / int64(max(len(p.members), 1)) }

func newBatch(txs chain.Txs, height chain.Height) *batch {
	b := &batch{name: message.BatchName(txs), txs: txs, height: height, size: batchOverhead}
	for _, tx := range txs.Data {
		b.size += int64(len(tx)) + txOverhead
	}
	return b
}

// hold charges a batch to its origin and lets proposals name it.
func (p *Pool) hold(b *batch, account *int64) {
	b.account = account
	*account += b.size
	p.bytes += b.size
	p.named[b.name] = b
}

// take makes pending those of a held batch's transactions that are new.
func (p *Pool) take(b *batch, now time.Duration) {
	b.arrived, b.pending = now, make([]bool, b.txs.Len())
	for i := range b.txs.Hashes {
		p.warm(b.txs.Hashes, i)
		tx := &b.txs.Hashes[i]
		if ran, done := p.window.find(tx); done && !b.repeats(ran) {
			b.committed++
		} else if len(b.txs.Data[i]) <= p.limits.TxBytes && p.live.add(tx, place{b, i}) {
			b.pending[i] = true
			b.left, b.leftBytes = b.left+1, b.leftBytes+chain.TxSize(b.txs.Data[i])
			p.txBytes += int64(len(b.txs.Data[i]))
		} else if b.height > p.window.height {
			p.vouch(tx, b.height)
		}
	}
	if b.left == 0 {
		p.retire(b)
		return
	}
	p.queue = append(p.queue, b)
}

// warm readies the look-ups that a new transaction needs; see probe.
func (p *Pool) warm(txs []chain.Hash, i int) {
	if i%warmRun == 0 {
		p.window.old.warm(txs, i)
		p.window.young.warm(txs, i)
		p.live.warm(txs, i)
	}
}

// uncommitted is the height of a transaction that leaves without a block.
const uncommitted chain.Height = 0

// remove ends a transaction, and reports whether it was pending.
func (p *Pool) remove(tx *chain.Hash, committedAt chain.Height) bool {
	at, ok := p.live.take(tx)
	if !ok {
		return false
	}
	b := at.batch
	if committedAt != uncommitted {
		b.committed, b.movedAt = b.committed+1, committedAt
	}
	b.leftBytes -= chain.TxSize(b.txs.Data[at.index])
	p.txBytes -= int64(len(b.txs.Data[at.index]))
	b.pending[at.index] = false
	if b.left--; b.left == 0 {
		p.retire(b)
	}
	return true
}

// retire frees the room of a batch that has nothing pending. One that is not
// all committed stays a while, as another node may judge it otherwise.
func (p *Pool) retire(b *batch) {
	if b.account != nil {
		*b.account -= b.size
		p.bytes -= b.size
	}
	if b.committed == b.txs.Len() {
		p.forget(b)
		return
	}
	if p.named[b.name] == nil {
		p.named[b.name] = b
	}
	p.spare, p.spareBytes = append(p.spare, b), p.spareBytes+b.size
	for p.spareBytes > p.limits.Bytes/16 {
		p.spareBytes -= p.spare[0].size
		p.forget(p.spare[0])
		p.spare[0], p.spare = nil, p.spare[1:]
	}
}

func (p *Pool) forget(b *batch) {
	if p.named[b.name] == b {
		delete(p.named, b.name)
	}
	b.txs, b.pending, b.vouched = chain.Txs{}, nil, nil
}

// tidy drops retired batches from the queues, and finds when there is work.
func (p *Pool) tidy() {
	p.readyAt = Never
	kept := p.queue[:0]
	for _, b := range p.queue {
		if b.left > 0 {
			kept = append(kept, b)
		}
		if b.ready() {
			p.readyAt = min(p.readyAt, b.pausedUntil)
		}
	}
	clear(p.queue[len(kept):])
	p.queue = kept
	p.own.trim()
}
