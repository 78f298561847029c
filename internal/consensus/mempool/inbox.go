package mempool

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// stream is what this node has of one peer's batches.
type stream struct {
	origin chain.MemberID
	run    message.Run
	next   message.BatchSeq
	// early batches wait here for those before them.
	early map[message.BatchSeq]*batch
	bytes int64
	// heardAt is Pool.chases when its last batch or offer came.
	heardAt int
}

// maxEarly is how far beyond a gap a batch may wait, which bounds the work of
// giving up on them.
const maxEarly = 4096

// Job asks the application about transactions.
type Job struct {
	Txs chain.Txs
	// Recheck says that they passed before the last block.
	Recheck bool
	batch   *batch
	// after is the block that a recheck follows, and next the transaction after a slice of it.
	after chain.Height
	next  *chain.Hash
}

// Slice is a part of a recheck. Its parts must be answered in order.
func (j *Job) Slice(from, to int) *Job {
	part := &Job{Txs: j.Txs.Slice(from, to), Recheck: true, after: j.after}
	if to < j.Txs.Len() {
		part.next = &j.Txs.Hashes[to]
	}
	return part
}

// Verdict is the application's answer for one transaction.
type Verdict struct {
	Accepted bool
	Gas      chain.Gas
}

// Receive takes a peer's batch, and returns what is now ready to be screened.
// One that finds no room counts as lost; its origin offers it again.
func (p *Pool) Receive(now time.Duration, from chain.MemberID, m *message.Batch) []*Job {
	s := p.follow(from, m.Stream)
	b := newBatch(m.Txs, m.Height)
	b.from, b.run = s, m.Run
	room := p.room(s.bytes)
	if m.Seq > s.next {
		// Its gap may never be filled, so it waits in its origin's reserve or not at all.
		room = min(room, p.share()-s.bytes, p.reserve()-p.earlyBytes)
	}
	if m.Seq < s.next || m.Seq >= s.next+maxEarly || s.early[m.Seq] != nil || b.size > room {
		p.retire(b)
	} else {
		p.hold(b, &s.bytes)
		s.early[m.Seq], p.earlyBytes = b, p.earlyBytes+b.size
	}
	return p.drain(now, s)
}

// Offered answers a peer's Offer, if this node lacks some of it and has room.
func (p *Pool) Offered(now time.Duration, from chain.MemberID, m *message.Offer) (*message.Want, []*Job) {
	s := p.follow(from, m.Stream)
	jobs := p.drain(now, s)
	if s.next > m.Seq {
		return nil, jobs
	}
	// The gap's batch must find room, and all that follow it will come again.
	p.skip(s, m.Seq+1)
	if p.room(s.bytes) <= batchOverhead {
		return nil, jobs
	}
	return &message.Want{Run: s.run, From: s.next}, jobs
}

// follow brings a peer's stream up to its run and floor.
func (p *Pool) follow(from chain.MemberID, at message.Stream) *stream {
	s := p.streams[from]
	if s == nil {
		s = &stream{origin: from, run: at.Run, early: map[message.BatchSeq]*batch{}}
		p.streams[from] = s
	}
	s.heardAt = p.chases
	if s.run != at.Run {
		p.skip(s, 1<<62+1)
		s.run, s.next = at.Run, 0
	}
	if at.Floor > s.next {
		p.skip(s, at.Floor)
		s.next = at.Floor
	}
	return s
}

// skip gives up on the early batches below a number.
func (p *Pool) skip(s *stream, below message.BatchSeq) {
	for seq := s.next; len(s.early) > 0 && seq < min(below, s.next+maxEarly); seq++ {
		if b := s.early[seq]; b != nil {
			delete(s.early, seq)
			p.earlyBytes -= b.size
			p.retire(b)
		}
	}
}

// drain takes a stream's batches for as long as they follow each other.
func (p *Pool) drain(now time.Duration, s *stream) []*Job {
	var jobs []*Job
	for b := s.early[s.next]; b != nil; b = s.early[s.next] {
		delete(s.early, s.next)
		p.earlyBytes -= b.size
		// Some of it may have been committed before the window begins.
		if !p.window.covers(b.height) {
			p.retire(b)
			break
		}
		s.next++
		if p.take(b, now); b.left > 0 {
			jobs = append(jobs, b.job())
		}
	}
	return jobs
}

func (b *batch) job() *Job {
	if b.left == b.txs.Len() {
		return &Job{Txs: b.txs, batch: b}
	}
	j := &Job{Txs: chain.MakeTxs(b.left), batch: b}
	for i, pending := range b.pending {
		if pending {
			j.Txs.Add(b.txs, i)
		}
	}
	return j
}

// Recheck returns the job of asking again about all that is pending, or nil.
// Until the next Commit, Reap gives nothing that it has not covered.
func (p *Pool) Recheck() *Job {
	if txs := p.List(p.live.count); txs.Len() > 0 {
		p.unchecked = &txs.Hashes[0]
		return &Job{Txs: txs, Recheck: true, after: p.committed}
	}
	return nil
}

// Rechecking reports whether part of the recheck is still to come.
func (p *Pool) Rechecking() bool { return p.unchecked != nil }

// Screened applies the application's verdicts, one for each of the job's
// transactions. Those that were committed meanwhile are gone already.
func (p *Pool) Screened(j *Job, verdicts []Verdict) {
	if j.Recheck && j.after == p.committed {
		p.unchecked = j.next
	}
	b := j.batch
	if b != nil && b.left > 0 {
		b.gas = make([]chain.Gas, b.txs.Len())
	}
	removed := false
	for i, v := range verdicts {
		if v.Accepted && (b == nil || v.Gas == 0) {
			continue
		}
		at, ok := p.live.get(&j.Txs.Hashes[i])
		switch {
		case !ok || b != nil && at.batch != b:
		case v.Accepted:
			b.gas[at.index] = v.Gas
		default:
			removed = p.remove(&j.Txs.Hashes[i], uncommitted)
		}
	}
	if removed {
		p.tidy()
	} else if b != nil && b.ready() {
		p.readyAt = 0
	}
}
