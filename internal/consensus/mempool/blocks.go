package mempool

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// WorkAt is the time from which the pool calls for a block; Never if it is empty.
func (p *Pool) WorkAt() time.Duration { return p.readyAt }

// offered visits the batches that a proposal would draw on now, until visit
// returns false. Paused ones ride along unless they could crowd others out.
func (p *Pool) offered(now time.Duration, visit func(*batch) bool) {
	crowded := p.bytes > p.limits.ProposalBytes && p.readyAt <= now
	var size int64
	last := p.frontier().batch
	for _, b := range p.queue {
		if b.ready() && (!crowded || b.pausedUntil <= now) {
			if size += b.leftBytes; !visit(b) || size >= p.limits.ProposalBytes {
				return
			}
		}
		if b == last {
			return
		}
	}
}

// frontier is where the recheck stands; zero if none is under way.
func (p *Pool) frontier() (at place) {
	if p.unchecked != nil {
		at, _ = p.live.get(p.unchecked)
	}
	return at
}

// Reap returns the oldest pending transactions that fit in a block; maxGas is
// -1 for no limit. One that fits in no block is passed over.
func (p *Pool) Reap(now time.Duration, maxBytes int64, maxGas chain.Gas) chain.Txs {
	count := 0
	p.offered(now, func(b *batch) bool {
		count += b.left
		return count < chain.MaxBlockTxs
	})
	txs := chain.MakeTxs(min(count, chain.MaxBlockTxs))
	bytesLeft, gasLeft, unchecked := maxBytes, maxGas, p.frontier()
	p.offered(now, func(b *batch) bool {
		for i, pending := range b.pending {
			if unchecked == (place{b, i}) {
				return false
			}
			size, gas := chain.TxSize(b.txs.Data[i]), max(b.gas[i], 0)
			if maxGas < 0 {
				gas, gasLeft = 0, 0
			}
			if !pending || size > maxBytes || gas > max(maxGas, 0) {
				continue
			}
			if size > bytesLeft || gas > gasLeft || txs.Len() == chain.MaxBlockTxs {
				return false
			}
			bytesLeft, gasLeft = bytesLeft-size, gasLeft-gas
			txs.Add(b.txs, i)
		}
		return true
	})
	return txs
}

// Abbreviate names the transactions by the batches that hold them, and carries
// in full only those that are in none.
func (p *Pool) Abbreviate(txs chain.Txs) []message.Part {
	var parts []message.Part
	for i := 0; i < txs.Len(); {
		at, ok := p.live.get(&txs.Hashes[i])
		end := i + 1
		if ok {
			for held := at.batch.txs.Hashes[at.index:]; end < txs.Len() && end-i < len(held) && held[end-i] == txs.Hashes[end]; {
				end++
			}
			parts = append(parts, message.Part{Batch: at.batch.name, Span: message.Span{From: at.index, To: at.index + end - i}})
		} else {
			for end < txs.Len() && !p.Pending(txs.Hashes[end]) {
				end++
			}
			parts = append(parts, message.Part{Txs: txs.Slice(i, end)})
		}
		i = end
	}
	return parts
}

// Expand returns the transactions of a part, if this node has them.
func (p *Pool) Expand(part *message.Part) (chain.Txs, bool) {
	if part.Batch.IsZero() {
		return part.Txs, true
	}
	b := p.named[part.Batch]
	if b == nil || part.Span.To > b.txs.Len() {
		return chain.Txs{}, false
	}
	return b.txs.Slice(part.Span.From, part.Span.To), true
}
