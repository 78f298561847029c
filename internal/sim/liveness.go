package sim

import (
	"fmt"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// watch takes a run through its phases, and demands progress in the later ones.
type watch struct {
	phase runPhase
	// holds counts the things that must happen before the faults have stopped.
	holds int
	// height is the furthest that a sound node has come.
	height chain.Height
	// goal is the height that a sound node must reach, and then all of them.
	goal chain.Height
	// progressAt is when the bound began to run, and round the highest then.
	progressAt time.Duration
	round      chain.Round
	// calmAt is when the faults stopped, and idle counts the blocks since the last
	// with a transaction.
	calmAt time.Duration
	idle   int
	// asked and answered are noteAnswer's.
	asked    bool
	answered int64
}

type runPhase int

const (
	troubled runPhase = iota
	calm
	settling
	lingering
)

func (w *world) hold() { w.watch.holds++ }

// holdUntil does something at a time, before which the run does not count as calm.
func (w *world) holdUntil(at time.Duration, do func()) {
	w.hold()
	w.after(at-w.now, func() {
		do()
		w.release()
	})
}

func (w *world) release() {
	if w.watch.holds--; w.watch.holds > 0 {
		return
	}
	w.watch.phase, w.watch.calmAt = calm, w.now
	// The goal lies past every block that may have been final before now.
	w.watch.goal = chain.Height(w.plan.Blocks) + 1
	if w.now > 0 {
		w.watch.goal = max(w.watch.goal, w.truth.state.Height+2)
	}
	for _, n := range w.nodes {
		if !n.sound() {
			w.reconnectClients(n)
		} else {
			n.timeoutAtCalm = n.replica.View().Timeout
		}
	}
	w.progress()
	w.after(w.plan.RoundTimeout, w.checkProgress)
	if w.besieged() {
		w.checkSiege()
	}
}

// witness is the node whose chain shows whether the run moves.
func (w *world) witness() *node {
	if n := w.furthest((*node).sound); n != nil {
		return n
	}
	return w.furthest((*node).honest)
}

// progress sets the bound running anew.
func (w *world) progress() { w.watch.progressAt, w.watch.round = w.now, unknownRound }

// unknownRound stands until checkProgress next looks, which spares every block a
// pass over all nodes.
const unknownRound chain.Round = -1

// stored follows each block that a node has on disk.
func (w *world) stored(n *node) {
	wt, height := &w.watch, n.disk.state.Height
	switch {
	case !n.honest():
	case wt.phase == calm && height > wt.height:
		w.progress()
		if wt.height = height; height >= wt.goal && w.now >= wt.calmAt+w.plan.Siege {
			wt.phase, w.result.Blocks = settling, int(height-1)
			w.after(0, w.checkSettled)
		}
	case wt.phase != troubled && height <= max(wt.goal, wt.height) && n.sound():
		w.progress()
	}
}

// checkSettled ends the run once every write has its receipt, and every sound
// node has the blocks that were final by then.
func (w *world) checkSettled() {
	wt := &w.watch
	settled := w.clients.open == 0
	if !settled {
		wt.goal = w.witness().disk.state.Height
	}
	wt.goal = max(wt.goal, w.clients.early+1)
	for _, n := range w.nodes {
		settled = settled && (!n.sound() || n.disk.state.Height >= wt.goal)
	}
	if !settled {
		w.after(w.plan.RoundTimeout/100, w.checkSettled)
		return
	}
	wt.phase = lingering
	if w.besieged() {
		w.after(w.plan.Linger, w.awaitRest)
	} else {
		w.after(w.plan.Linger, func() { w.over = true })
	}
}

// bound is how long sound voters may take over a block: the round that they are
// in, one for each unsound voter that may lead next, and one that succeeds, with
// two round timeouts for finding each other. A round lasts half a timeout longer
// than the one before.
func (w *world) bound(voters chain.Voters) time.Duration {
	rounds := 2
	for _, id := range voters.IDs() {
		if !w.holders[id].sound() {
			rounds++
		}
	}
	timeout := w.plan.RoundTimeout
	// Timeouts may have grown in the bad times, but no siege may make them.
	for _, n := range w.nodes {
		if n.sound() {
			timeout = max(timeout, n.timeoutAtCalm)
		}
	}
	timeout += 2 * (w.plan.Costs.Build + w.plan.Costs.Check)
	sum := 2*timeout + w.plan.Load.Pause + w.plan.Patience
	for r := range rounds {
		sum += timeout + time.Duration(int(w.watch.round)+r)*timeout/2
	}
	return sum
}

func (w *world) checkProgress() {
	if w.watch.phase == lingering {
		return
	}
	if w.watch.round == unknownRound {
		w.watch.round = 0
		for _, n := range w.nodes {
			if n.up() && n.honest() {
				w.watch.round = max(w.watch.round, n.replica.View().Round)
			}
		}
	}
	state := w.witness().disk.state
	voters := state.LineupWith(chain.Updates{}).Voters
	bound := w.bound(voters)
	if w.watch.phase == settling {
		// A transaction may have to be passed on by a node that did not take it in.
		bound *= 2
	}
	if !measure(w, Commits, w.now-w.watch.progressAt, bound) {
		w.after(w.plan.RoundTimeout, w.checkProgress)
		return
	}
	w.over = true
	// A node that lost its data signs nothing below what it has signed before.
	signs := func(n *node) bool { return n.sound() && n.disk.kept.Promise().Height <= state.Height }
	able, paper := w.weigh(voters, signs), &state.LineupWith(chain.Updates{}).Paper
	switch {
	case paper.On() && !paper.Enough(w.has(signs)):
		w.leaveBound("the chain halted at height %d, where the sound voters are too few for the paper's rule", state.Height)
	case !paper.On() && able < voters.Quorum():
		w.leaveBound("the chain halted at height %d, where sound voters hold %d of the weight %d, and a quorum is %d", state.Height, able, voters.Total(), voters.Quorum())
	case w.watch.phase == calm:
		w.violate(Stall, "no commit for %s with a sound quorum; %s", bound, w.positions())
	case w.clients.open > 0:
		w.violate(LostTx, "%d writes that sound nodes took in have had no receipt for %s; %s", w.clients.open, bound, w.positions())
	default:
		w.violate(Stall, "a sound node has not caught up for %s; %s", bound, w.positions())
	}
}

// positions says where the first few sound nodes stand.
func (w *world) positions() string {
	var list []string
	for _, n := range w.nodes {
		if n.sound() && len(list) < 16 {
			v := n.replica.View()
			list = append(list, fmt.Sprintf("node %d at %d/%d with %d pending", n.index, v.Height, v.Round, n.replica.Mempool().Len()))
		}
	}
	return strings.Join(list, ", ")
}

func (w *world) thousandthsDone() int {
	done := 1000 * len(w.result.Chain) / w.plan.Blocks
	end := w.plan.Heal.At
	for _, f := range w.plan.Faults {
		if w.plan.Heal.At == 0 {
			end = max(end, f.At+f.For)
		}
	}
	if end >= time.Millisecond {
		done = min(done, int(w.now/(end/1000)))
	}
	return min(done, 1000)
}
