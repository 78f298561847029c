package mempool

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// A transaction that failed in its block may be sent again. A node ends every
// pending copy of it with that block, so a batch that was checked against the block
// holds a new sending, and one that was checked before it is only late.

// repeats reports whether the batch may run again a transaction with this outcome.
// Only this node's word counts for a failure that the window does not know.
func (b *batch) repeats(ran outcome) bool {
	return ran.height <= b.height && (ran.failed || ran.unjudged && b.from == nil)
}

// vouch notes that a peer which is ahead still has a transaction pending after a height.
func (p *Pool) vouch(tx *chain.Hash, height chain.Height) {
	if at, ok := p.live.get(tx); ok && height > at.vouched() {
		at.setVouched(height)
	}
}

// sentAgain reports whether a transaction that fails at the height was sent again
// before this node got that far. Each sending counts once, whatever height it claims.
func (p *Pool) sentAgain(tx *chain.Hash, height chain.Height) bool {
	at, ok := p.live.get(tx)
	if !ok || at.vouched() < height {
		return false
	}
	at.setVouched(height)
	return true
}

func (at place) vouched() chain.Height {
	if at.batch.vouched == nil {
		return at.batch.height
	}
	return at.batch.vouched[at.index]
}

func (at place) setVouched(height chain.Height) {
	b := at.batch
	if b.vouched == nil {
		b.vouched = slices.Repeat([]chain.Height{b.height}, b.txs.Len())
	}
	b.vouched[at.index] = height
}
