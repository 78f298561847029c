package budget

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// 1/serveShare of a processor may go on serving a peer blocks a second time, and
	// maxServeDebt is how far ahead of that it may ask. After servedMemory without a
	// request it may start over, as it must after a repair.
	serveShare   = 10
	maxServeDebt = 50 * time.Millisecond
	servedMemory = time.Minute
	// maxServeCost keeps a slow disk from being held against the peer.
	maxServeCost = 100 * time.Millisecond
)

// MayServe refuses to repeat blocks until the earlier repeats are paid for. An
// honest peer asks again, or asks another. One goroutine at a time may call it and Served.
func (a *Account) MayServe(from chain.Height) bool {
	if from > a.servedUpTo || a.served.debt(a.budget.allowance(serveShare)) <= maxServeDebt {
		return true
	}
	a.noteHeld(oldBlocks)
	return false
}

// Served charges a peer for the work on an answer since began, as far as that
// repeats earlier ones. A peer that is catching up pays nothing.
func (a *Account) Served(from chain.Height, blocks int, began time.Time) {
	cost := min(time.Since(began), maxServeCost)
	if began.Sub(a.servedAt) >= servedMemory {
		a.servedUpTo = 0
	}
	if count := chain.Height(blocks); count > 0 {
		repeated := min(max(a.servedUpTo+1-from, 0), count)
		cost = cost * time.Duration(repeated) / time.Duration(count)
		a.servedUpTo = max(a.servedUpTo, from+count-1)
	}
	a.servedAt = began
	a.served.charge(a.budget.allowance(serveShare), cost)
}
