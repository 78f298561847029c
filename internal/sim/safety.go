package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// truth is the one chain, made of the block that an honest node first decided
// at each height.
type truth struct {
	// state follows the newest block.
	state *standing.State
	// views has what every node must derive from each block, from height 1.
	views []view
	ranAt map[chain.Hash]chain.Height
	// values has each key's values, oldest first.
	values map[string][]version
}

type view struct {
	state  chain.Hash
	lineup core.Lineup
}

type version struct {
	height chain.Height
	value  string
}

func newTruth(genesis *standing.State) truth {
	return truth{state: genesis, ranAt: map[chain.Hash]chain.Height{}, values: map[string][]version{}}
}

func viewOf(s *standing.State) view { return view{s.Hash(), s.LineupWith(chain.Updates{}).Lineup} }

func (v view) equal(o view) bool {
	return v.state == o.state && v.lineup.Fast == o.lineup.Fast && slices.Equal(v.lineup.Leaders, o.lineup.Leaders) &&
		slices.Equal(v.lineup.Voters.Weights(), o.lineup.Voters.Weights())
}

// violate keeps each checker's first finding, and ends the run.
func (w *world) violate(c Checker, format string, args ...any) {
	r := w.result
	if r.Found(c) {
		return
	}
	v := Violation{Checker: c, At: w.now, Detail: fmt.Sprintf(format, args...), Excused: r.Outside != ""}
	r.Violations = append(r.Violations, v)
	w.trace(nil, "VIOLATION %s", v)
	// Outside the bound it is the fork that is of interest.
	w.over = w.over || c == Fork || c == Panic || c == w.opts.Seek || w.opts.Seek == "" && !v.Excused
}

// leaveBound notes the first reason why the run is promised nothing any more.
func (w *world) leaveBound(format string, args ...any) {
	if w.result.Outside == "" {
		w.result.Outside = fmt.Sprintf(format, args...)
		w.trace(nil, "outside the fault bound: %s", w.result.Outside)
	}
}

func (w *world) checkBound(s *standing.State) {
	lineup := s.LineupWith(chain.Updates{})
	voters := lineup.Voters
	// A paper claims to tolerate all the voters that its rule can do without.
	if lineup.Paper.On() && lineup.Paper.Enough(w.has((*node).honest)) {
		return
	}
	if weight := w.weigh(voters, func(n *node) bool { return !n.honest() }); weight > voters.Tolerated() {
		w.leaveBound("at height %d Byzantine voters hold %d of the weight %d, and the bound is %d", s.Height, weight, voters.Total(), voters.Tolerated())
	}
}

// decided checks a block that a node has found final.
func (w *world) decided(n *node, e replica.Execute) {
	t, c := &w.truth, e.Final.Certificate
	w.traceDecision(n, c)
	w.enrol(e.After.Members)
	if e.After.Height < t.state.Height {
		n.behindAt = w.now
	}
	switch {
	case !n.honest():
	case c.Height >= t.state.Height:
		w.extendTruth(e)
	case w.result.Chain[c.Height-1].Hash != c.Block:
		w.violate(Fork, "at height %d node %d decided block %s in round %d, but block %s was final in round %d",
			c.Height, n.index, c.Block.Short(), c.Round, w.result.Chain[c.Height-1].Hash.Short(), w.result.Chain[c.Height-1].Round)
	case !t.views[c.Height-1].equal(viewOf(e.After)):
		w.violate(Divergence, "after block %d node %d has other scores or another lineup than the rest", c.Height, n.index)
	}
}

func (w *world) extendTruth(e replica.Execute) {
	t, b := &w.truth, e.Final.Block
	h := b.Header.Height
	if err := errors.Join(e.Final.WellFormed(), t.state.Check(b)); err != nil {
		w.violate(InvalidBlock, "block %d is final, but %v", h, err)
	} else if !validTxs(b.Txs) {
		w.violate(InvalidBlock, "block %d is final, but holds a transaction that the application refuses", h)
	}
	w.checkTime(&b.Header)
	w.checkBlock(t.state, e.After, b)
	t.state, t.views = e.After, append(t.views, viewOf(e.After))
	for i := range b.Records.Evidence {
		w.result.Paths[Conviction]++
		if n := w.holders[b.Records.Evidence[i].Vote.Signer]; n.honest() {
			w.violate(Convicted, "block %d convicts honest node %d", h, n.index)
		}
	}
	for i, tx := range b.Txs.Hashes {
		key, value := parseTx(b.Txs.Data[i])
		if first, twice := t.ranAt[tx]; twice {
			w.violate(RanTwice, "the write %s=%s ran in block %d and again in block %d", key, value, first, h)
		}
		// A Byzantine leader may order transactions as it likes.
		if wr := w.clients.byHash[tx]; wr != nil && wr.after != nil && t.ranAt[wr.after.hash] == 0 && len(w.plan.Byzantine) == 0 {
			w.violate(Reordered, "the write %s=%s ran in block %d, before one that its client sent first", key, value, h)
		}
		t.ranAt[tx], t.values[key] = h, append(t.values[key], version{h, value})
	}
	w.record(e)
	w.checkBound(e.After)
}

// checkTime holds block time to the drift while all clocks are true. A leader may add a
// millisecond to each block, and under rules 2 a few more once.
func (w *world) checkTime(h *chain.Header) {
	latest := epoch.Add(w.now + w.genesis.Chain.Genesis.Timing.Drift + time.Duration(h.Height+100)*time.Millisecond)
	if h.Time > latest && !slices.ContainsFunc(w.plan.Faults, func(f scenario.Fault) bool { return f.Kind == scenario.Clock }) {
		w.violate(InvalidBlock, "block %d is final, but its time is %s ahead of every clock", h.Height, h.Time.Sub(epoch.Add(w.now)))
	}
}

// reread takes a state through its stored form, as a restart or a snapshot does.
func (w *world) reread(n *node, s *standing.State) *standing.State {
	read, err := s.Chain.Decode(s.Encode())
	if err != nil {
		w.violate(Divergence, "node %d cannot read the state that it stored for height %d: %v", n.index, s.Height, err)
		return s
	}
	if !viewOf(read).equal(viewOf(s)) {
		w.violate(Divergence, "node %d reads back other scores or another lineup for height %d than it stored", n.index, s.Height)
	}
	return read
}

// signed is all that an honest key has promised and signed, over all its lives.
type signed struct {
	votes map[slot]pledge
	// newest is the last round in which it signed, and whether it gave that up.
	newest   slot
	timedOut bool
}

type slot struct {
	height chain.Height
	round  chain.Round
	kind   chain.VoteKind
}

type pledge struct {
	says           claim
	synced, signed bool
}

type claim struct {
	block, first chain.Hash
	lockRound    chain.Round
}

func slotOf(v *chain.Vote) slot { return slot{v.Height, v.Round, v.Kind} }

func claimOf(v *chain.Vote) claim { return claim{v.Block, v.First, v.LockRound} }

func (s *signed) put(at slot, b pledge) {
	if s.votes == nil {
		s.votes = map[slot]pledge{}
	}
	s.votes[at] = b
}

// checkPromise looks at what has just reached a node's disk.
func (w *world) checkPromise(n *node, old *core.Promise) {
	p := n.disk.kept.Promise()
	if err := p.Follows(old); err != nil {
		w.violate(BrokenPromise, "the disk of node %d: %v", n.index, err)
	}
	for _, v := range n.disk.kept.Votes(n.id) {
		if b := n.signed.votes[slotOf(&v)]; !b.synced {
			if !v.Block.IsZero() && !slices.ContainsFunc(n.disk.blocks, func(b *chain.Block) bool { return b.Hash() == v.Block }) {
				w.violate(Unsynced, "node %d saved a %s at height %d without its block", n.index, v.Kind, v.Height)
			}
			if !b.signed {
				b.says = claimOf(&v)
			}
			b.synced = true
			n.signed.put(slotOf(&v), b)
		}
	}
}

// checkSigning looks at a vote that an honest node is signing, whether or not
// anyone ever receives it.
func (w *world) checkSigning(n *node, v *chain.Vote) {
	if v.Kind == chain.Late {
		return
	}
	s, at := &n.signed, slotOf(v)
	b := s.votes[at]
	past := at.height < s.newest.height || at.height == s.newest.height && at.round < s.newest.round
	same := at.height == s.newest.height && at.round == s.newest.round
	switch {
	case b.signed && b.says != claimOf(v):
		w.violate(Conflict, "honest node %d signed two different %ss at height %d, round %d", n.index, v.Kind, v.Height, v.Round)
	case !b.signed && (past || same && s.timedOut):
		w.violate(BrokenPromise, "honest node %d signed a %s at height %d, round %d after leaving that round", n.index, v.Kind, v.Height, v.Round)
	case !b.synced || b.says != claimOf(v):
		w.violate(Unsynced, "node %d signed a %s at height %d, round %d that is not on its disk", n.index, v.Kind, v.Height, v.Round)
	}
	s.put(at, pledge{says: claimOf(v), synced: b.synced, signed: true})
	if !past {
		s.newest, s.timedOut = at, v.Kind == chain.Timeout || same && s.timedOut
	}
}

// What a node may hold. A replica's buffers may pass their own limit by the last
// thing that they take; the calls that it has under way grow with the voters only.
const (
	maxBuffered = 160 << 20
	maxUnderWay = 256
	maxRestless = 100
)

func (w *world) checkQueues(n *node) {
	switch buffered, pooled := n.replica.View().Buffered, n.replica.Mempool().Bytes(); {
	case !n.honest():
	case buffered < 0 || buffered > maxBuffered:
		w.violate(Unbounded, "node %d holds %d bytes for later heights", n.index, buffered)
	case pooled < 0 || pooled > int64(w.plan.MempoolBytes):
		w.violate(Unbounded, "the mempool of node %d holds %d bytes, and its limit is %d", n.index, pooled, int64(w.plan.MempoolBytes))
	case len(n.saves)+n.appCalls > maxUnderWay+4*len(w.nodes):
		w.violate(Unbounded, "node %d has %d saves and %d application calls under way", n.index, len(n.saves), n.appCalls)
	}
	if n.restless > maxRestless {
		w.violate(Unbounded, "node %d asks for tick after tick while no time passes", n.index)
		w.over = true
	}
}
