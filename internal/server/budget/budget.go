// Package budget bounds the processor time that each peer can take from a node.
//
// No fixed rate would suit both an idle chain and a busy one, so each final block
// allows every peer what it would have cost had that peer led it and sent all its
// transactions. A peer has three debts: for its frames (lanes.go), for
// transactions that the app refuses (refusals.go), and for blocks that it asks
// for again (repeats.go). A peer in debt is slowed, and never cut off.
package budget

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// idleShare is the part of one processor, as 1/idleShare, that a peer may use
	// while no block is decided.
	idleShare = 50
	// maxStallPause bounds Budget.stallPause.
	maxStallPause = 250 * time.Millisecond
	// creditPause is how soon a peer over its limit is looked at again.
	creditPause = 10 * time.Millisecond
)

// Budget holds the accounts of one node's peers.
type Budget struct {
	log   *slog.Logger
	began time.Time
	// stallPause is after how long without a block nothing counts as waste. It is
	// short enough that no leader is marked slow for it.
	stallPause time.Duration

	earned   atomic.Int64 // by all blocks so far, in nanoseconds
	accounts sync.Map     // of each admitted key; a new link does not clear a debt
	origins  sync.Map     // the account behind each job that waits for CheckTx
}

// New gives a budget in which nobody owes anything. The log hears of slowed peers.
func New(roundTimeout time.Duration, log *slog.Logger) *Budget {
	return &Budget{log: log, began: time.Now(), stallPause: min(roundTimeout/4, maxStallPause)}
}

// Earn raises every peer's allowance by what a final block is worth.
func (b *Budget) Earn(f chain.Final) { b.earned.Add(int64(blockCost(f))) }

// allowance only grows: by the blocks, and by 1/share of the time. What a peer
// leaves unused is lost.
func (b *Budget) allowance(share time.Duration) time.Duration {
	return time.Since(b.began)/share + time.Duration(b.earned.Load())
}

// Account is what one peer owes.
type Account struct {
	budget *Budget
	key    chain.PubKey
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

// Account gives a peer's account. Ask only for admitted keys, as none is ever dropped.
func (b *Budget) Account(key chain.PubKey) *Account {
	a, ok := b.accounts.Load(key)
	if !ok {
		a, _ = b.accounts.LoadOrStore(key, &Account{budget: b, key: key})
	}
	return a.(*Account)
}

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

// Why a peer is slowed.
const (
	tooMuch    = "it sends far more than the chain needs"
	refusedTxs = "the app refuses its transactions"
	oldBlocks  = "it asks for the same blocks again and again"
)

// holdWhile pauses the caller while the peer owes, and reports false if ctx ends first.
func (a *Account) holdWhile(ctx context.Context, reason string, owes func() bool) bool {
	for owes() {
		a.noteHeld(reason)
		select {
		case <-time.After(creditPause):
		case <-ctx.Done():
			return false
		}
	}
	return true
}

// noteHeld warns of a peer that is held back for most of a second or more.
func (a *Account) noteHeld(reason string) {
	if a.held.charge(time.Since(a.budget.began)/2, creditPause) > time.Second/2 {
		a.warn(reason)
	}
}

// warn speaks of each peer once a minute.
func (a *Account) warn(reason string) {
	if last := a.warnedAt.Load(); (last == nil || time.Since(*last) >= time.Minute) && a.warnedAt.CompareAndSwap(last, new(time.Now())) {
		a.budget.log.Warn("slowing a peer", "peer", a.key.Address().String(), "reason", reason)
	}
}
