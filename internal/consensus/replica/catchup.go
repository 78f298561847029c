package replica

import (
	"cmp"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// catchUp is the asking for final blocks, of peers that claim to be ahead.
//
// No peer ever keeps the job. Each request goes to the next one in turn, and while
// no answer comes, twice as many are asked as have been. So a peer that lies, drips
// or stays silent costs one short wait each time round, whatever it claims.
type catchUp struct {
	sources map[chain.MemberID]*source
	top     chain.Height // the highest claim
	// asked are the requests since the last answer, and turn is the lot of the last peer
	// that was asked in its turn.
	asked map[chain.MemberID]request
	turn  uint64
	// movedAt is when a height last began or was decided here without catching up.
	movedAt time.Duration
	synced  bool // the last block came by catching up
	// behindUntil is how long the last full answer shows that more is to come.
	behindUntil time.Duration
}

// source is a peer that has said which height it is deciding.
type source struct {
	claim chain.Height
	// mark is its oldest claim that this node has yet to reach, and since is when that came.
	mark  chain.Height
	since time.Duration
	// took is the time of its last full answer; 0 if it has given none.
	took time.Duration
}

type request struct {
	from chain.Height
	at   time.Duration
}

func newCatchUp() catchUp {
	return catchUp{sources: map[chain.MemberID]*source{}, asked: map[chain.MemberID]request{}}
}

// claim notes that a peer says it is deciding a height.
func (r *Replica) claim(peer chain.MemberID, h chain.Height) {
	r.hearWord(peer, h)
	c := &r.sync
	if h <= r.lacking() || peer == r.peers.self {
		return
	}
	s := c.sources[peer]
	if s == nil {
		s = &source{}
		c.sources[peer] = s
	}
	s.claim, c.top = max(s.claim, h), max(c.top, h)
	if due := r.dueToAsk(s); len(c.asked) == 0 {
		r.timers[syncTimer] = min(r.timers[syncTimer], due)
	}
}

// doubt forgets a peer's claim until it makes another.
func (c *catchUp) doubt(peer chain.MemberID) {
	delete(c.sources, peer)
	delete(c.asked, peer)
	c.top = 0
	for _, s := range c.sources {
		c.top = max(c.top, s.claim)
	}
}

// dueToAsk leaves a claim a little time to be reached the usual way, if it can be, and
// some more while the chain moves here. Faulty peers can make it move at a crawl.
func (r *Replica) dueToAsk(s *source) time.Duration {
	next := r.lacking()
	if s.mark <= next {
		s.mark, s.since = s.claim, r.now.Elapsed
	}
	if s.claim-next >= lookahead {
		return r.now.Elapsed
	}
	grace := r.cfg.RoundTimeout / 10
	if r.leftOut() {
		grace = r.soon(grace, 0) / 2
	}
	return min(max(s.since, r.sync.movedAt)+grace, s.since+r.cfg.RoundTimeout/3)
}

// catchUp asks for the next final blocks, if some peer claims to have them.
func (r *Replica) catchUp() {
	c, now := &r.sync, r.now.Elapsed
	next := r.lacking()
	if c.top <= next {
		clear(c.asked)
		c.behindUntil, r.timers[syncTimer] = 0, never
		return
	}
	// A node that only executes slowly may hold the messages of all that it lacks.
	executing := r.height == nil && next == r.state.Height
	if r.timers[syncTimer] > now && r.timers.running(syncTimer) || executing || !r.takesFinals() {
		return
	}
	for peer, q := range c.asked {
		if now-q.at >= r.cfg.RoundTimeout {
			c.doubt(peer)
		}
	}
	var due []chain.MemberID
	wake := now + r.syncPatience()
	for peer, s := range c.sources {
		if _, asked := c.asked[peer]; asked || s.claim <= next {
			continue
		}
		if at := r.dueToAsk(s); at <= now {
			due = append(due, peer)
		} else {
			wake = min(wake, at)
		}
	}
	turn := c.turn
	slices.SortFunc(due, func(a, b chain.MemberID) int { return cmp.Compare(r.lot(a)-turn-1, r.lot(b)-turn-1) })
	for i, peer := range due[:min(len(due), max(len(c.asked), 1))] {
		if i > 0 && r.askedAnHonestPeer() {
			break
		}
		r.askForFinals(peer)
		c.turn, wake = r.lot(peer), now+r.syncPatience()
	}
	r.timers[syncTimer] = wake
}

func (r *Replica) catchingUp() bool {
	return r.lacking() > r.state.Height || r.now.Elapsed < r.sync.behindUntil
}

// lot orders peers in a way that they cannot know, so the faulty cannot line up.
func (r *Replica) lot(peer chain.MemberID) uint64 { return protocol.Seed(r.cfg.Seed).Lot(peer) }

func (r *Replica) askForFinals(peer chain.MemberID) {
	c, next := &r.sync, r.lacking()
	if r.now.Elapsed >= c.behindUntil {
		r.notice(CatchingUp, peer, nil)
	}
	c.asked[peer] = request{next, r.now.Elapsed}
	r.send(&message.Sync{From: next}, peer)
}

func (r *Replica) askedAnHonestPeer() bool {
	members := r.peers.powers
	var weight chain.Power
	for peer := range r.sync.asked {
		weight += members.Weight(peer)
	}
	return weight > members.Tolerated()
}

// syncPatience is how long to wait before more are asked. On a long way back it is
// twice what the quickest peer takes, which no slow one can raise.
func (r *Replica) syncPatience() time.Duration {
	timeout, quickest := r.cfg.RoundTimeout, never
	if r.askedAnHonestPeer() {
		return timeout / 2
	}
	for _, s := range r.sync.sources {
		if s.took > 0 {
			quickest = min(quickest, s.took)
		}
	}
	if r.leftOut() && r.sync.top-r.lacking() <= recentBlocks*2 {
		return r.soon(timeout/8, r.turns.usual/2)
	}
	if quickest == never || r.now.Elapsed >= r.sync.behindUntil {
		return timeout / 8
	}
	return min(max(2*quickest, timeout/50), timeout/2)
}

// maxHurried is how many are asked at once for the blocks that a leader lacks.
const maxHurried = 8

// hurry asks a voter that waits at a later height without delay: this node may be
// the leader that it waits for, and must not depend on the last one.
func (r *Replica) hurry(voter chain.MemberID) {
	c := &r.sync
	if _, asked := c.asked[voter]; !asked && len(c.asked) < maxHurried && !r.askedAnHonestPeer() && r.takesFinals() {
		r.askForFinals(voter)
		r.timers[syncTimer] = min(r.timers[syncTimer], r.now.Elapsed+r.syncPatience())
	}
}

func (r *Replica) onFinals(from chain.MemberID, m *message.Finals) {
	c, before := &r.sync, r.lacking()
	size, err := r.prove(m.Blocks)
	if err != nil {
		r.drop(from, err)
	}
	full := len(m.Blocks) == message.MaxFinals || size >= message.FinalsBytes
	if full && r.lacking() > before+1 {
		c.behindUntil = r.now.Elapsed + r.cfg.RoundTimeout
	}
	if r.height != nil {
		r.takeProven()
	}
	q, asked := c.asked[from]
	if !asked {
		return
	}
	if n := len(m.Blocks); err != nil || n == 0 || m.Blocks[0].Certificate.Height != q.from {
		c.doubt(from)
	} else if clear(c.asked); full {
		c.sources[from].took = max(r.now.Elapsed-q.at, 1)
	}
	if len(c.asked) == 0 {
		r.timers[syncTimer] = never
		r.catchUp()
	}
}
