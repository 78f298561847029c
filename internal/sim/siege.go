package sim

import (
	"slices"
	"sort"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// A siege is the calm phase of a run in which the faulty go on misbehaving, while
// the links between honest nodes are timely. More is demanded then than that the
// chain moves at all, and each demand is measured as well as checked.

// Demand is one thing that a siege measures.
type Demand int

// The demands.
const (
	Commits    Demand = iota // the gap between blocks
	KeepsUp                  // how long a sound node lacks a final block
	LeadsOnCue               // how long a sound leader takes over its block
	Receipts                 // how long a client waits
	Rests                    // blocks in a row without a transaction
	// Distracts is no demand, but leads a search to faulty peers that honest ones rely on.
	Distracts // bytes of their answers
	Demands   // how many there are
)

// Harm is how near a run came to failing each demand, in thousandths.
type Harm [Demands]int

// lagTimeouts is how many round timeouts a sound node may take to get a final block.
// Blame counts only once so many have passed since the last fault.
const lagTimeouts = 3

// termTimeouts is for how many a committee's faulty leader may stay in office and censor.
const termTimeouts = 15

func (w *world) besieged() bool { return w.plan.Siege > 0 && w.watch.phase != troubled }

// measure notes a figure beside its limit, and reports whether it is over.
func measure[T ~int | ~int64](w *world, d Demand, got, limit T) bool {
	w.result.Harm[d] = max(w.result.Harm[d], int(1000*got/limit))
	return got > limit
}

// checkSiege looks at every sound node and client, over and over.
func (w *world) checkSiege() {
	wt, blocks := &w.watch, w.result.Chain
	// A block that only the faulty still hold is owed to nobody.
	held := int(w.witness().disk.state.Height) - 1
	for _, n := range w.nodes {
		if next := int(n.disk.state.Height) - 1; n.sound() && next < held && n.follows() {
			if lag := w.now - max(blocks[next].At, wt.calmAt); measure(w, KeepsUp, lag, lagTimeouts*w.plan.RoundTimeout) {
				w.violate(LeftBehind, "node %d has lacked block %d for %s; %s", n.index, next+1, lag, w.positions())
			}
		}
		if level := w.now - max(n.behindAt, wt.calmAt); n.sound() && n.state.Height >= w.truth.state.Height && level > 2*w.plan.RoundTimeout && n.replica.View().CatchingUp {
			w.violate(LeftBehind, "node %d says that it is catching up, but has been level for %s", n.index, level)
		}
	}
	limit := 2 * w.bound(w.truth.state.LineupWith(chain.Updates{}).Voters)
	if w.truth.state.Chain.Definition.Committee {
		limit += time.Duration(len(w.plan.Byzantine)) * termTimeouts * w.plan.RoundTimeout
	}
	if wr := w.oldestOpen(); wr != nil {
		if waited := w.now - max(wr.sentAt, wt.calmAt); measure(w, Receipts, waited, limit) {
			w.violate(LostTx, "the write %s=%s has had no receipt for %s; %s", wr.key, wr.value, waited, w.positions())
			w.over = true
		}
	}
	if wt.phase != lingering {
		w.after(w.plan.RoundTimeout/4, w.checkSiege)
	}
}

// noteAnswer counts the bytes with which the faulty answer a sound node's requests.
func (n *node) noteAnswer(from *node, p *parcel) {
	if !n.w.besieged() || from.honest() == n.honest() {
		return
	}
	switch wt := &n.w.watch; p.message.(type) {
	case *message.Sync, *message.Fetch, *message.Want:
		wt.asked = wt.asked || from.honest()
	case *message.Finals, *message.Fetched, *message.Filling, *message.Batch:
		if wt.asked && n.honest() {
			wt.asked, wt.answered = false, wt.answered+p.bytes
			measure(n.w, Distracts, wt.answered, 64<<20)
		}
	}
}

// follows reports whether anyone is bound to tell the node of blocks.
func (n *node) follows() bool { return n.w.truth.state.Members.Has(n.id) || n.id == chain.Nobody }

func (w *world) oldestOpen() (oldest *write) {
	for _, c := range w.clients.all {
		if len(c.open) > 0 && (oldest == nil || c.open[0].sentAt < oldest.sentAt) {
			oldest = c.open[0]
		}
	}
	return oldest
}

// checkBlock looks at what a new final block does to sound members.
func (w *world) checkBlock(before, after *standing.State, b *chain.Block) {
	if !w.besieged() {
		return
	}
	// A siege has its own bound on a client's wait.
	if w.watch.phase == settling && w.clients.open > 0 {
		w.progress()
	}
	h, lineup := &b.Header, before.LineupWith(chain.Updates{})
	if w.fair(h.Height) {
		for r := range h.Round {
			w.blame(lineup.Leader(r), "block %d shows that honest node %d failed to lead", h.Height)
		}
		w.checkMissing(after, h)
		if wr := w.oldestOpen(); wr != nil && h.Round == 0 && w.holders[h.Leader].sound() && h.Height > 1 {
			measure(w, LeadsOnCue, w.now-max(wr.sentAt, w.result.Chain[h.Height-2].At), w.plan.RoundTimeout)
		}
	}
	if c, parent := b.Records.Parent, &before.Last.Lineup; c != nil && w.fair(c.Height) {
		for r := range c.Round {
			w.blame(parent.Leader(r), "the certificate of block %d shows that the round of honest node %d timed out", c.Height)
		}
		var slow chain.Power
		for _, e := range c.Endorsements {
			if e.Slow {
				slow += parent.Voters.Weight(e.Signer)
			}
		}
		if slow > parent.Voters.Tolerated() && (c.Round == 0 || !before.Paced()) {
			w.blame(parent.Leader(c.Round), "the certificate of block %d shows that honest node %d was slow", c.Height)
		}
	}
	w.checkRest(before.Rules, len(lineup.Voters.IDs()), b)
}

// checkMissing allows that faulty leaders leave a member's votes out, but honest ones
// must then have it back within half a round timeout.
func (w *world) checkMissing(after *standing.State, h *chain.Header) {
	for _, id := range after.Members.Voters().IDs() {
		switch n := w.holders[id]; {
		case !after.Attendance(id).Missing:
			n.missedAt = 0
		case !w.holders[h.Leader].sound():
		case n.missedAt == 0:
			n.missedAt = w.now
		case w.now-n.missedAt > w.plan.RoundTimeout/2:
			w.blame(id, "block %d of an honest leader still shows honest node %d as missing", h.Height)
		}
	}
}

// fair reports whether a height began when every sound node had had time to recover.
func (w *world) fair(h chain.Height) bool {
	if w.watch.calmAt == 0 {
		return true
	}
	blocks, recovered := w.result.Chain, w.watch.calmAt+lagTimeouts*w.plan.RoundTimeout
	return int(h)-1 > sort.Search(len(blocks), func(i int) bool { return blocks[i].At >= recovered })
}

func (w *world) blame(id chain.MemberID, format string, h chain.Height) {
	if n := w.holders[id]; n.sound() {
		w.violate(Blamed, format, h, n.index)
	}
}

// checkRest counts the blocks that honest leaders make for nothing. A faulty one can
// always fill its own turns, as it could with transactions.
func (w *world) checkRest(rules chain.Rules, voters int, b *chain.Block) {
	wt := &w.watch
	if b.Txs.Len() > 0 || slices.ContainsFunc(w.nodes, func(n *node) bool { return n.sound() && n.replica.Mempool().Len() > 0 }) {
		wt.idle, w.over = 0, w.over || wt.phase == lingering
	} else if w.holders[b.Header.Leader].honest() {
		wt.idle++
	}
	// Rules 1 only pace such blocks.
	if wt.phase == lingering && rules >= chain.Rules2 && measure(w, Rests, wt.idle, 2*voters+8) {
		w.violate(Restless, "honest leaders have made %d blocks since a transaction last waited", wt.idle)
		w.over = true
	}
}

// quietTimeouts is for how many round timeouts a chain at rest makes no block.
const quietTimeouts = 4

// awaitRest ends the run once honest leaders rest, or have transactions of the
// faulty to order, which any client could send.
func (w *world) awaitRest() {
	idle := w.watch.idle
	w.after(quietTimeouts*w.plan.RoundTimeout, func() {
		if w.watch.idle <= idle || w.truth.state.Rules == chain.Rules1 {
			w.over = true
		} else {
			w.awaitRest()
		}
	})
}

// volunteer sets a faulty node's unasked messages going.
func (n *node) volunteer() {
	for _, move := range n.byzantine.Volunteers() {
		var again func()
		again = func() {
			if n.misbehaves() {
				n.sendAll(n.byzantine.Volunteer(move))
				for _, e := range n.byzantine.Urge(move) {
					n.step(e)
				}
			}
			n.at(n.w.now+max(move.By, time.Millisecond), again)
		}
		n.at(n.w.now+move.By, again)
	}
}
