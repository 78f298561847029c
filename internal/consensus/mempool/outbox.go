package mempool

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// outbox is the stream of batches for which this node answers.
type outbox struct {
	run     message.Run
	last    message.BatchSeq
	batches []*batch // consecutive, up to last; the first has something pending
	bytes   int64
}

func (o *outbox) add(b *batch) {
	o.last++
	b.seq, b.released, o.batches = o.last, false, append(o.batches, b)
}

// trim raises the floor, also past a batch that leaders have and leave out.
func (o *outbox) trim() {
	for len(o.batches) > 0 && (o.batches[0].left == 0 || o.batches[0].released) {
		o.batches[0].seq = 0
		o.batches[0], o.batches = nil, o.batches[1:]
	}
}

func (o *outbox) at(seq message.BatchSeq) message.Stream {
	return message.Stream{Run: o.run, Floor: o.batches[0].seq, Seq: seq}
}

// Vet says why Submit would refuse each transaction, or nil, so that the
// application is asked only about the rest. Once one finds no room, so do all
// that follow, which keeps their order.
func (p *Pool) Vet(txs chain.Txs) []error { return p.VetRepeats(txs, nil) }

// VetRepeats is Vet for a client that may know that transaction i failed at a
// height, and so may send it again. No block may be committed before the Submit.
func (p *Pool) VetRepeats(txs chain.Txs, knowsFailed func(i int, at chain.Height) bool) []error {
	refusals := make([]error, txs.Len())
	room := p.room(p.own.bytes) - batchOverhead
	for i := range txs.Hashes {
		p.warm(txs.Hashes, i)
		if p.Pending(txs.Hashes[i]) {
			refusals[i] = ErrPending
		} else if ran, done := p.window.find(&txs.Hashes[i]); done && (ran.succeeded() || knowsFailed == nil || !knowsFailed(i, ran.height)) {
			refusals[i] = ErrCommitted
		} else if room -= int64(len(txs.Data[i])) + txOverhead; room < 0 {
			refusals[i] = ErrFull
		}
	}
	return refusals
}

// Submit takes clients' transactions that Vet and then the application have
// accepted, with the gas that each wants, and returns the batch to send. It is
// nil if all have since arrived by another way.
func (p *Pool) Submit(now time.Duration, txs chain.Txs, gas []chain.Gas) *message.Batch {
	b := newBatch(txs, p.window.height)
	b.gas = gas
	p.hold(b, &p.own.bytes)
	if p.take(b, now); b.left == 0 {
		return nil
	}
	p.readyAt = 0
	p.own.add(b)
	return &message.Batch{Stream: p.own.at(b.seq), Height: b.height, Txs: txs}
}

// Offer names this node's pending batches, if it has any.
func (p *Pool) Offer() *message.Offer {
	if len(p.own.batches) == 0 {
		return nil
	}
	return &message.Offer{Stream: p.own.at(p.own.last)}
}

const maxResent = 1024

// Resend answers a Want with a bounded run of this node's batches.
func (p *Pool) Resend(want *message.Want) []*message.Batch {
	var resent []*message.Batch
	var size int64
	for _, b := range p.own.batches {
		if want.Run != p.own.run || size >= p.limits.ProposalBytes || len(resent) == maxResent {
			break
		}
		if b.seq >= want.From {
			resent, size = append(resent, p.again(b)), size+b.size
		}
	}
	return resent
}

// again is what is still pending of an own batch, vouched for up to this height.
func (p *Pool) again(b *batch) *message.Batch {
	m := &message.Batch{Stream: p.own.at(b.seq), Height: p.window.height}
	for i, pending := range b.pending {
		if pending {
			m.Txs.Add(b.txs, i)
		}
	}
	return m
}

// chase remembers which batches were at the front when Chase last looked.
type chase struct {
	own, foreign *batch
	looks        int
	// quiet counts the looks since the last offer.
	quiet int
}

// remindAfter is how many looks pass between offers of batches that are paused.
// They may have been left out only because no leader had them.
const remindAfter = 4

// adoptAfter is how many looks another's batch may stay at the front.
const adoptAfter = 5

// orphaned reports whether nobody may be offering a batch to the leaders: this node
// has released it, or its origin has restarted, fallen silent or is an observer. It
// may pause only because no leader has it.
func (p *Pool) orphaned(b *batch) bool {
	return b.seq == 0 && (b.from == nil || b.from.run != b.run || p.chases-b.from.heardAt > 2*remindAfter || p.observed(b))
}

// observed reports whether a batch is an observer's, which may have no other link.
func (p *Pool) observed(b *batch) bool {
	if b.from == nil {
		return false
	}
	_, member := slices.BinarySearch(p.members, b.from.origin)
	return !member
}

// Chase finds work that waits too long; the replica calls it at a steady pace.
// An own batch that has not moved is offered to everyone again. Another's that
// has not moved for much longer may have lost its origin, so this node adopts it
// and sends it as its own. Either result may be nil.
func (p *Pool) Chase(now time.Duration) (offer *message.Offer, adopted []*message.Batch) {
	p.chases++
	var own, foreign *batch
	for _, b := range p.queue {
		if !b.ready() || b.pausedUntil > now && !p.orphaned(b) {
			continue
		}
		if b.seq > 0 && own == nil {
			own = b
		} else if b.seq == 0 && foreign == nil {
			foreign = b
		}
		if own != nil && foreign != nil {
			break
		}
	}
	quiet := p.chase.quiet + 1
	if own != nil && own == p.chase.own || own == nil && quiet >= remindAfter {
		offer, quiet = p.Offer(), 0
	}
	if foreign != p.chase.foreign {
		p.chase.looks = 0
	}
	p.chase = chase{own, foreign, p.chase.looks + 1, quiet}
	if foreign != nil && p.chase.looks > adoptAfter {
		adopted = p.adopt(foreign)
	}
	return offer, adopted
}

// adopt makes a batch this node's own. An observer's later ones go with it, as
// they would each have to wait their turn at the front.
func (p *Pool) adopt(first *batch) (adopted []*message.Batch) {
	var size int64
	for _, b := range p.queue[slices.Index(p.queue, first):] {
		if b == first || b.from == first.from && b.seq == 0 && b.ready() {
			p.own.add(b)
			adopted, size = append(adopted, p.again(b)), size+b.size
		}
		if !p.observed(first) || size >= p.limits.ProposalBytes || len(adopted) == maxResent {
			break
		}
	}
	return adopted
}
