package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// faults are the scenario's faults as they unfold.
type faults struct {
	dice *rand.Rand
	all  []*fault
	// aimed are those that wait for their moment.
	aimed []*fault
}

type fault struct {
	*scenario.Fault
	stage stage
	nodes []*node
	// near and far are the two ends of the links that it covers, by node.
	near, far []bool
	// flappedUp says that a flap has its nodes running at present.
	flappedUp bool
}

type stage int

const (
	coming stage = iota
	inForce
	ended
)

// afflictions are the sum of the faults in force on one node.
type afflictions struct {
	stopped, paused, rejecting int
	skew, slowSync             time.Duration
	keep                       int
	// A verdict on a proposal waits while withholding is above 0, and otherwise
	// comes lateVerdict late.
	withholding int
	lateVerdict time.Duration
	withheld    []func()
	// troubles counts the faults that excuse the node from making progress.
	troubles int
}

// sound reports whether progress is demanded of the node.
func (n *node) sound() bool { return n.honest() && n.up() && n.troubles == 0 }

func (f *fault) covers(from, to *node) bool {
	return f.near[from.index] && f.far[to.index] || !f.OneWay && f.near[to.index] && f.far[from.index]
}

// aimFor is for how many round timeouts a fault waits for its moment.
const aimFor = 10

func (w *world) scheduleFaults() {
	for i := range w.plan.Faults {
		f := &fault{Fault: &w.plan.Faults[i]}
		w.faults.all = append(w.faults.all, f)
		w.hold()
		w.after(f.At, func() {
			if f.On == "" {
				w.strike(f, nil)
				return
			}
			w.faults.aimed = append(w.faults.aimed, f)
			w.after(aimFor*w.plan.RoundTimeout, func() {
				if f.stage == coming {
					w.lift(f)
				}
			})
		})
	}
	for _, b := range w.plan.Byzantine {
		if b.At+b.For > 0 {
			w.holdUntil(b.At+b.For, func() {})
		}
	}
	if w.plan.Heal.At > 0 {
		w.holdUntil(w.plan.Heal.At, w.heal)
	}
}

// moment lets loose the faults aimed at what a node is doing, right after its step.
func (w *world) moment(n *node, m scenario.Moment) {
	w.faults.aimed = slices.DeleteFunc(w.faults.aimed, func(f *fault) bool {
		hit := f.On == m && (len(f.Nodes) == 0 || slices.Contains(f.Nodes, n.index))
		if hit {
			w.after(0, func() { w.strike(f, n) })
		}
		return hit
	})
	if a := w.net.ambush; a != nil {
		a.moment(n, m)
	}
}

// strike puts a fault in force. Its moment came at the given node, if it has one.
func (w *world) strike(f *fault, at *node) {
	if f.stage != coming {
		return
	}
	f.stage = inForce
	f.near, f.far = make([]bool, len(w.nodes)), make([]bool, len(w.nodes))
	for i, n := range w.nodes {
		if f.near[i] = slices.Contains(f.Nodes, n.index) || len(f.Nodes) == 0 && (at == nil || at == n); f.near[i] {
			f.nodes = append(f.nodes, n)
		}
		f.far[i] = slices.Contains(f.Peers, n.index) || len(f.Peers) == 0 && (f.Kind != scenario.Partition || !f.near[i])
	}
	w.traceFault(f, "begins")
	w.apply(f, 1)
	if f.For > 0 {
		w.after(f.For, func() { w.lift(f) })
	} else {
		w.release()
	}
}

// lift ends a fault, or calls off one that has not begun.
func (w *world) lift(f *fault) {
	was := f.stage
	if f.stage = ended; was == inForce {
		w.traceFault(f, "ends")
		w.apply(f, -1)
	}
	if was == coming || was == inForce && f.For > 0 {
		w.release()
	}
}

// apply adds a fault to the world with sign 1, and takes it away with -1.
func (w *world) apply(f *fault, sign int) {
	switch {
	case f.Kind == scenario.Ambush:
		if w.net.ambush != nil {
			w.net.ambush.standDown()
		}
		if w.net.ambush = nil; sign > 0 {
			w.net.ambush = newAmbush(w)
		}
	case f.Kind.OfLinks():
		if w.net.troubles = slices.DeleteFunc(w.net.troubles, func(o *fault) bool { return o == f }); sign > 0 {
			w.net.troubles = append(w.net.troubles, f)
		}
		if w.relink(f.nodes); sign < 0 {
			w.relinkJoiners(f)
		}
	case f.Kind == scenario.Flap && sign > 0:
		w.after(f.By, func() { w.flap(f) })
	}
	for _, n := range f.nodes {
		n.afflict(f, sign)
	}
}

func (n *node) afflict(f *fault, sign int) {
	if f.Kind != scenario.Prune {
		n.troubles += sign
	}
	switch f.Kind {
	case scenario.Crash, scenario.Flap:
		if !f.flappedUp {
			n.stop(sign)
		}
	case scenario.Wipe, scenario.Restore:
		if sign < 0 {
			n.disk.data, n.mustJoin = newData(n.w.genesis), f.Kind == scenario.Restore
		}
		n.stop(sign)
	case scenario.Pause:
		if n.paused += sign; n.paused == 0 {
			n.thaw()
		}
	case scenario.Clock:
		n.skew += time.Duration(sign) * f.By
	case scenario.SlowDisk:
		n.slowSync += time.Duration(sign) * f.By
	case scenario.Reject:
		n.rejecting += sign
	case scenario.Unavailable:
		if n.lateVerdict += time.Duration(sign) * f.By; f.By == 0 {
			n.withhold(sign)
		}
	case scenario.Prune:
		n.keep = max(sign, 0) * f.Keep
	}
}

// withhold adds or takes away one reason for the application to keep its verdicts back.
func (n *node) withhold(sign int) {
	if n.withholding += sign; n.withholding > 0 {
		return
	}
	for _, give := range n.withheld {
		give()
	}
	n.withheld = nil
}

// judge hands the replica a verdict as soon as the application's faults allow.
// Other calls do not wait for it, so the node still follows the chain.
func (n *node) judge(verdict replica.Checked) {
	switch life := n.life; {
	case n.withholding > 0:
		n.withheld = append(n.withheld, func() {
			if n.up() && n.life == life {
				n.at(n.w.now, func() { n.judge(verdict) })
			}
		})
	case n.lateVerdict > 0:
		n.at(n.w.now+n.lateVerdict, func() { n.step(verdict) })
	default:
		n.step(verdict)
	}
}

// thaw takes up, in order and before anything newer, what came during a pause.
func (n *node) thaw() {
	frozen := n.frozen
	n.frozen = nil
	for _, t := range frozen {
		n.w.perform(t)
	}
}

// stop adds or takes away one reason for the node to be down.
func (n *node) stop(sign int) {
	switch n.stopped += sign; {
	case n.mustJoin:
		n.steerJoin()
	case n.stopped > 0 && n.up():
		n.crash()
	case n.stopped == 0 && !n.up():
		n.restart()
	}
}

func (w *world) flap(f *fault) {
	if f.stage != inForce {
		return
	}
	sign, what := 1, "stops"
	if f.flappedUp = !f.flappedUp; f.flappedUp {
		sign, what = -1, "starts"
	}
	for _, n := range f.nodes {
		w.trace(n, "%s", what)
		n.stop(sign)
	}
	w.after(f.By, func() { w.flap(f) })
}

// furthest is the node with the longest stored chain among some, or nil.
func (w *world) furthest(among func(*node) bool) (best *node) {
	for _, n := range w.nodes {
		if among(n) && (best == nil || n.disk.state.Height > best.disk.state.Height) {
			best = n
		}
	}
	return best
}

func (w *world) heal() {
	w.trace(nil, "all faults end")
	for _, f := range w.faults.all {
		w.lift(f)
	}
	if w.plan.Heal.OnlyQuorum {
		w.leaveQuorum()
	}
}

// leaveQuorum stops the Byzantine nodes, and every voter that a quorum can do
// without. The newest block may be known to none of the rest, so they must be a
// quorum at its height as well as at the next.
func (w *world) leaveQuorum() {
	state := w.truth.state
	lineups := []chain.Voters{state.LineupWith(chain.Updates{}).Voters, state.Last.Lineup.Voters}
	left := make([]chain.Power, len(lineups))
	for i, voters := range lineups {
		left[i] = w.weigh(voters, (*node).honest)
	}
	for _, i := range w.faults.dice.Perm(len(w.nodes)) {
		n := w.nodes[i]
		if n.honest() {
			needed := !lineups[0].Has(n.id)
			for i, voters := range lineups {
				needed = needed || voters.Has(n.id) && left[i]-voters.Weight(n.id) < voters.Quorum()
			}
			if needed {
				continue
			}
			for i, voters := range lineups {
				left[i] -= voters.Weight(n.id)
			}
		}
		w.trace(n, "stops, to leave only a quorum")
		n.stop(1)
	}
}

// weigh sums the weight of those voters that have a node of some sort.
func (w *world) weigh(voters chain.Voters, counts func(*node) bool) (sum chain.Power) {
	has := w.has(counts)
	for _, id := range voters.IDs() {
		if has(id) {
			sum += voters.Weight(id)
		}
	}
	return sum
}

// has tells which members have a node of some sort.
func (w *world) has(counts func(*node) bool) func(chain.MemberID) bool {
	return func(id chain.MemberID) bool {
		n := w.holders[id]
		return counts(n) || n.twin != nil && counts(n.twin)
	}
}
