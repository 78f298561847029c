package replica

import (
	"maps"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// catchUp is the fetching of final blocks from peers that seem to be ahead.
// What a peer claims only decides who is asked; every block proves itself.
type catchUp struct {
	claims map[chain.MemberID]chain.Height // the height that each is deciding
	top    chain.Height

	// source was asked last. While asking, the timer is its deadline; before,
	// the timer gives the height in graceAt time to be decided the usual way.
	source  chain.MemberID
	asking  bool
	graceAt chain.Height
	// streak says that the source's last answer was a full one.
	streak bool
	// blind says that the next blocks have signers that are not known yet.
	blind bool
	// welcome are those whose blocks were asked for, here or by fetch.
	welcome map[chain.MemberID]bool

	ahead []synced // consecutive, from the height to decide
	bytes int64
}

type synced struct {
	chain.Final
	source chain.MemberID
	size   int64
}

func newCatchUp() catchUp {
	return catchUp{claims: map[chain.MemberID]chain.Height{}, source: chain.Nobody, welcome: map[chain.MemberID]bool{}}
}

func (c *catchUp) claim(peer chain.MemberID, h chain.Height) {
	if h > c.claims[peer] {
		c.claims[peer], c.top = h, max(c.top, h)
	}
}

// doubt forgets a peer's claim until it makes another.
func (c *catchUp) doubt(peer chain.MemberID) {
	delete(c.claims, peer)
	c.top = 0
	for _, h := range c.claims {
		c.top = max(c.top, h)
	}
	if peer == c.source {
		c.asking, c.streak = false, false
	}
}

func (c *catchUp) hasRoom() bool {
	return len(c.ahead) <= message.MaxFinals && c.bytes <= 2*message.FinalsBytes
}

// catchUp asks for the next final blocks, if some peer claims to have them.
func (r *Replica) catchUp() {
	c := &r.sync
	r.dropPassed()
	next := r.state.Height + chain.Height(len(c.ahead))
	c.blind = c.blind && (len(c.ahead) > 0 || r.height == nil)
	switch {
	case c.asking || c.blind || !c.hasRoom():
		return
	case c.top <= next:
		c.streak, c.graceAt, r.timers[syncTimer] = false, 0, never
		return
	case c.streak || c.top-next >= lookahead:
	case r.height == nil || r.height.final != nil:
		return
	case c.graceAt != r.state.Height:
		c.graceAt = r.state.Height
		r.after(syncTimer, r.cfg.RoundTimeout/10)
		return
	case r.timers.running(syncTimer):
		return
	}
	if !c.streak || c.claims[c.source] <= next {
		ahead := slices.DeleteFunc(slices.Sorted(maps.Keys(c.claims)), func(id chain.MemberID) bool { return c.claims[id] <= next })
		turn, _ := slices.BinarySearch(ahead, c.source+1)
		c.source = ahead[turn%len(ahead)]
		r.notice(CatchingUp, c.source, nil)
	}
	c.asking, c.welcome[c.source] = true, true
	r.send(&message.Sync{From: next}, c.source)
	r.after(syncTimer, r.cfg.RoundTimeout/2)
}

func (r *Replica) onSyncDue() {
	if r.sync.asking {
		r.sync.doubt(r.sync.source)
	}
}

func (r *Replica) dropPassed() {
	c := &r.sync
	for len(c.ahead) > 0 && c.ahead[0].Certificate.Height < r.state.Height {
		c.bytes -= c.ahead[0].size
		c.ahead[0], c.ahead = synced{}, c.ahead[1:]
	}
}

func (r *Replica) onFinals(from chain.MemberID, m *message.Finals) {
	c := &r.sync
	if !c.welcome[from] {
		return
	}
	delete(c.welcome, from)
	r.dropPassed()
	room, size := c.hasRoom(), int64(0)
	for _, f := range m.Blocks {
		s := synced{f, from, f.Block.Records.Overhead() + weighTxs(f.Block.Txs) + weighCertificate(f.Certificate)}
		if size += s.size; room && f.Certificate.Height == r.state.Height+chain.Height(len(c.ahead)) {
			c.ahead, c.bytes = append(c.ahead, s), c.bytes+s.size
		}
	}
	if c.asking && from == c.source {
		c.asking, c.graceAt, r.timers[syncTimer] = false, 0, never
		// A source that drips blocks keeps its turn no longer than a silent one.
		c.streak = len(m.Blocks) == message.MaxFinals || size >= message.FinalsBytes
		c.blind = len(m.Blocks) == 0 && (len(c.ahead) > 0 || r.height == nil)
		reached := len(m.Blocks) > 0 && m.Blocks[len(m.Blocks)-1].Certificate.Height < r.state.Height+chain.Height(len(c.ahead))
		if !reached && !c.blind {
			c.doubt(from)
		}
	}
	if r.height != nil {
		r.takeSynced()
	}
}

// takeSynced decides the height by a fetched block, if its certificate holds.
func (r *Replica) takeSynced() {
	c, h := &r.sync, r.height
	if r.dropPassed(); len(c.ahead) == 0 {
		return
	}
	s := c.ahead[0]
	// By the block's own updates, so that a node whose application has diverged
	// finds that out instead of blaming its peers.
	if err := r.state.LineupWith(s.Block.Records.Updates).Final(s.Certificate); err != nil {
		c.ahead, c.bytes = nil, 0
		c.doubt(s.source)
		r.drop(s.source, err)
		return
	}
	h.blocks[s.Certificate.Block], h.synced = s.Block, true
	r.decide(s.Certificate)
}

// serve has the driver answer a peer from the stored blocks.
func (r *Replica) serve(to chain.MemberID, from chain.Height) {
	cost := func() int64 {
		return min(int64(r.state.Height-from), message.MaxFinals) * message.FinalsBytes / message.MaxFinals
	}
	if from > 0 && from < r.state.Height && r.affords(to, cost) {
		r.emit(Serve{To: to, From: from})
	}
}

func (r *Replica) onStatus(from chain.MemberID, m *message.Status) {
	r.sync.claim(from, m.Height)
	if m.Height < r.state.Height {
		r.send(&message.Status{Height: r.state.Height}, from)
	} else if h := r.height; h != nil && m.Waiting && m.Height == r.state.Height && h.lineup.Voters.Has(from) {
		h.round.nudged = true
	}
}

// heartbeat compares heights with one member after another. It is how a node
// that missed the last block of an idle chain finds out.
func (r *Replica) heartbeat() {
	r.send(&message.Status{Height: r.state.Height}, r.peers.next())
	r.after(heartbeatTimer, r.cfg.RoundTimeout/2)
}
