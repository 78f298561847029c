package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// ambush is a network that tries for a fork, one height after another. A fork
// needs one node to decide while the rest go on to another block, which chance
// seldom brings about. So for each phase of each round the ambush draws who
// hears it and when; and once a node has decided, it silences that node, buries
// the rounds so far, and lets the rest get on.
type ambush struct {
	w    *world
	dice *rand.Rand
	// height is the one under attack; 0 between attacks.
	height chain.Height
	lineup *protocol.Lineup // nil until a node has reached the height
	snares map[phaseOf]*snare
	held   []captive
	// newest is the highest round seen, and those below buried are silenced.
	newest, buried chain.Round
	decided        bool
}

type phase int

const (
	proposing phase = iota
	preparing
	certifying
	committing
	timingOut
)

type phaseOf struct {
	round chain.Round
	phase phase
}

// snare is what happens to one phase's messages, unless they are spared.
type snare struct {
	fate fate
	// spared lists nodes, as senders or else as recipients.
	spared   []bool
	bySender bool
}

type fate int

const (
	passes       fate = iota
	vanishes          // never arrives
	dawdles           // arrives a quarter of a timeout late
	afterTimeout      // arrives once the recipient has given up on the round
	afterRound        // arrives once the recipient is in a later round
)

type captive struct {
	task
	until scenario.Moment
}

// An attack gives up after so many rounds, or round timeouts.
const (
	ambushRounds   = 4
	ambushTimeouts = 12
)

func newAmbush(w *world) *ambush {
	a := &ambush{w: w, dice: rand.New(rand.NewPCG(w.faults.dice.Uint64(), 0))}
	a.lieInWait()
	return a
}

// lieInWait picks the first height of which nothing has been sent yet.
func (a *ambush) lieInWait() {
	w := a.w
	height := w.truth.state.Height
	if w.tallyAt(height).Traffic[Consensus].Messages > 0 {
		height++
	}
	*a = ambush{w: w, dice: a.dice, height: height, snares: map[phaseOf]*snare{}}
	w.after(ambushTimeouts*w.plan.RoundTimeout, func() {
		if a.height == height {
			a.moveOn()
		}
	})
}

// standDown lets go of the height, and of all that was held.
func (a *ambush) standDown() {
	for _, c := range a.held {
		a.w.agenda.add(a.w.now, c.task)
	}
	a.height, a.held = 0, nil
}

// moveOn leaves the nodes a while to catch up before the next attack.
func (a *ambush) moveOn() {
	a.standDown()
	a.w.after(a.w.plan.RoundTimeout*3/4, func() {
		if a.w.net.ambush == a {
			a.lieInWait()
		}
	})
}

func (a *ambush) undecided(n *node) bool { return n.up() && n.replica.View().Height <= a.height }

func (a *ambush) moment(n *node, m scenario.Moment) {
	if a.height == 0 || a.lineup == nil {
		return
	}
	if voters := a.lineup.Voters; m == scenario.OnDecision && a.w.weigh(voters, a.undecided) < voters.Quorum() {
		a.moveOn()
		return
	}
	a.held = slices.DeleteFunc(a.held, func(c captive) bool {
		due := c.node == n && c.until == m
		if due {
			a.w.agenda.add(a.w.now, c.task)
		}
		return due
	})
}

// catches reports whether the ambush takes over a message that would arrive at the time.
func (a *ambush) catches(at time.Duration, t task) bool {
	p := t.parcel
	if a.height == 0 || p.kind == Transactions || p.frame != nil {
		return false
	}
	if !a.undecided(t.from) {
		if !a.decided && a.dice.IntN(8) > 0 {
			a.buried = a.newest + 1
		}
		a.decided = true
		return true
	}
	if p.kind != Consensus || p.height != a.height {
		return false
	}
	if a.lineup == nil {
		if t.from.state.Height != a.height {
			return false
		}
		a.lineup = t.from.state.LineupWith(chain.Updates{})
	}
	key := phaseOf{p.round, phaseOfMessage(p.message)}
	if key.phase != timingOut && p.round < a.buried {
		return true
	}
	if a.newest = max(a.newest, p.round); p.round >= ambushRounds || p.round < 0 {
		return false
	}
	s := a.snares[key]
	if s == nil {
		s = a.draw(key)
		a.snares[key] = s
	}
	if s.fate == passes || s.bySender && s.spared[t.from.index] || !s.bySender && s.spared[t.node.index] {
		return false
	}
	switch s.fate {
	case dawdles:
		a.w.agenda.add(at+a.w.plan.RoundTimeout/4, t)
	case afterTimeout:
		a.held = append(a.held, captive{t, scenario.OnTimeout})
	case afterRound:
		a.held = append(a.held, captive{t, scenario.OnRound})
	}
	return true
}

func phaseOfMessage(m message.Message) phase {
	switch m := m.(type) {
	case *message.Proposal:
		return proposing
	case *message.Votes:
		if m.Votes[len(m.Votes)-1].Kind == chain.Prepare {
			return preparing
		}
		return committing
	case *message.Certified:
		if m.Certificate.Kind == chain.Prepare {
			return certifying
		}
		return committing
	}
	return timingOut
}

func (a *ambush) draw(of phaseOf) *snare {
	s := &snare{spared: make([]bool, len(a.w.nodes))}
	some := func(percent int) {
		for i := range s.spared {
			s.spared[i] = a.dice.IntN(100) < percent
		}
	}
	switch {
	case of.phase == timingOut:
		// Whose timeouts come first decides what binds the next leader.
		s.fate, s.bySender = dawdles, true
		some([]int{0, 70, 70, 100}[a.dice.IntN(4)])
		return s
	case a.decided && a.dice.IntN(8) > 0:
		return s
	case of.phase != committing && a.dice.IntN(5) >= 2:
		return s
	}
	s.fate = []fate{vanishes, vanishes, afterTimeout, afterRound}[a.dice.IntN(4)]
	switch way := a.dice.IntN(4); {
	case way == 0:
	case way == 1 || of.phase == committing:
		s.spared[a.w.holders[a.lineup.Leader(of.round)].index] = true
	default:
		s.bySender = of.phase == preparing && way == 2
	}
	if !slices.Contains(s.spared, true) {
		some([]int{0, 30, 60}[a.dice.IntN(3)])
	}
	return s
}
