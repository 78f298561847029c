package mempool

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// What happens to transactions that the application keeps leaving out.
const (
	minPause      = 50 * time.Millisecond
	maxPause      = time.Minute
	evictAfter    = 10 * time.Minute
	evictStrikes  = 16
	loneDoublings = 2
	// Its origin's later batches stop waiting for one that was overtaken only
	// after many offers: the later transactions may have come by another node.
	releaseAfter = 10 * time.Second
)

// Commit removes a final block's transactions and enters them in the window;
// led says that this node built it, and failed is as for Window.Add.
//
// A batch that the block seems to have left out gets a strike. From the second
// on it pauses for as long as it has waited, which all nodes reckon about alike.
// Commit returns what has been left out for so long that it is evicted.
func (p *Pool) Commit(now time.Duration, block *chain.Block, led bool, failed ...int) (evicted []chain.Hash) {
	height := block.Header.Height
	p.committed, p.unchecked = height, nil
	p.window.Add(height, block.Txs.Hashes, failed...)
	moved := false
	for i := range block.Txs.Hashes {
		p.live.warm(block.Txs.Hashes, i)
		if len(failed) > 0 && failed[0] == i {
			if failed = failed[1:]; p.sentAgain(&block.Txs.Hashes[i], height) {
				continue
			}
		}
		moved = p.remove(&block.Txs.Hashes[i], height) || moved
	}
	var leftOut []*batch
	if moved {
		leftOut = p.overtaken(now, height, led)
	} else if block.Header.FollowUp == 0 {
		// Its leader had work, and yet took none of ours.
		p.offered(now, func(b *batch) bool {
			leftOut = append(leftOut, b)
			return true
		})
	}
	for _, b := range leftOut {
		evicted = append(evicted, p.strike(now, b, block.Header.Leader, led)...)
	}
	p.tidy()
	return evicted
}

// overtaken lists the batches that a block passed over for later ones, although
// its leader had them: because it had a later one of their origin's, or is this node.
func (p *Pool) overtaken(now time.Duration, height chain.Height, led bool) (found []*batch) {
	ahead := map[*int64]bool{}
	for _, b := range slices.Backward(p.queue) {
		if b.movedAt == height {
			ahead[b.account] = true
		} else if b.ready() && (ahead[b.account] || led && len(ahead) > 0) {
			found = append(found, b)
			b.released = b.released || ahead[b.account] && now-b.arrived >= releaseAfter
		}
	}
	return found
}

func (p *Pool) strike(now time.Duration, b *batch, leader chain.MemberID, led bool) (evicted []chain.Hash) {
	if b.pausedUntil > now {
		return nil
	}
	age := now - b.arrived
	if led || b.strikes == 0 || leader != b.struckBy {
		b.witnesses, b.struckBy = b.witnesses+1, leader
	}
	if b.strikes++; b.strikes > 1 {
		// Work that grew old in an outage has not earned a long pause, and nor has
		// what one leader keeps leaving out: that leader may be a censor.
		doublings := min(b.strikes, loneDoublings+b.witnesses, evictStrikes)
		b.pausedUntil = now + min(max(age, minPause), minPause<<doublings, maxPause)
	}
	for i := 0; b.witnesses >= evictStrikes && age >= evictAfter && b.left > 0; i++ {
		if b.pending[i] {
			evicted = append(evicted, b.txs.Hashes[i])
			p.remove(&b.txs.Hashes[i], uncommitted)
		}
	}
	return evicted
}
