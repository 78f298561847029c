package mempool

import (
	"time"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/message"
)

// WorkAt is the time from which the pool calls for a block; Never if it is empty.
func (p *Pool) WorkAt() time.Duration { return p.readyAt }

// offered visits the batches that a proposal would draw on now, until visit
// returns false. Paused ones ride along unless they could crowd others out.
func (p *Pool) offered(now time.Duration, visit func(*batch) bool) {
	crowded := p.bytes > p.limits.ProposalBytes && p.readyAt <= now
	var size int64
	for _, b := range p.queue {
		if !b.ready() || crowded && b.pausedUntil > now {
			continue
		}
		share := (b.size - txOverhead*int64(len(b.pending))) / int64(len(b.pending)) * int64(b.left)
		if size += share; !visit(b) || size >= p.limits.ProposalBytes {
			return
		}
	}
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
	bytesLeft, gasLeft := maxBytes, maxGas
	p.offered(now, func(b *batch) bool {
		for i, pending := range b.pending {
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

// What happens to transactions that the application keeps leaving out.
const (
	minPause     = 50 * time.Millisecond
	maxPause     = time.Minute
	evictAfter   = 10 * time.Minute
	evictStrikes = 16
)

// Commit removes a final block's transactions and enters them in the window.
//
// If the block's leader had work and yet none of ours got in, the application
// may be leaving it out. From the second time on, such work pauses for as long
// as it has waited, which all nodes reckon about alike. Commit returns what has
// been left out for so long that it is evicted.
func (p *Pool) Commit(now time.Duration, b *chain.Block) (evicted []chain.Hash) {
	p.window.Add(b.Header.Height, b.Txs.Hashes)
	moved := false
	for i := range b.Txs.Hashes {
		p.live.warm(b.Txs.Hashes, i)
		moved = p.remove(&b.Txs.Hashes[i], true) || moved
	}
	if b.Header.FollowUp == 0 && !moved {
		evicted = p.strike(now)
	}
	p.tidy()
	return evicted
}

func (p *Pool) strike(now time.Duration) (evicted []chain.Hash) {
	p.offered(now, func(b *batch) bool {
		if b.pausedUntil > now {
			return true
		}
		age := now - b.arrived
		if b.strikes++; b.strikes > 1 {
			// Work that grew old in an outage has not earned a long pause.
			b.pausedUntil = now + min(max(age, minPause), minPause<<min(b.strikes, evictStrikes), maxPause)
		}
		for i := 0; b.strikes >= evictStrikes && age >= evictAfter && b.left > 0; i++ {
			if b.pending[i] {
				evicted = append(evicted, b.txs.Hashes[i])
				p.remove(&b.txs.Hashes[i], false)
			}
		}
		return true
	})
	return evicted
}
