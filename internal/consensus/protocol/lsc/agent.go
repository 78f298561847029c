package lsc

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// agent is one member as originator and witness. Whatever it holds is bounded
// by the settings, and it wakes only while something is undecided.
type agent struct {
	rules *rules
	world protocol.World
	self  chain.MemberID
	state *state
	// now is the clock as the present call began, and wakeAt the wake asked for.
	now, wakeAt chain.Time

	readings []*reading // by point
	peers    []peer     // by MemberID
	// backlogged says that a statement was refused since the last review.
	backlogged bool

	// heading is a position that the ledger is yet to show, and moving says
	// that one has been published and not recorded.
	heading protocol.Order[Place]
	moving  bool
	moveDue chain.Time
}

func (r *rules) NewAgent(world protocol.World, _ chain.Hash) protocol.Agent {
	return &agent{rules: r, world: world}
}

// begin reports whether the agent can act: it has seen a height as a member.
func (a *agent) begin() bool {
	a.now = a.world.Now()
	return a.state != nil
}

func (a *agent) OnHeight(at protocol.Position, s protocol.State) {
	before := a.state
	a.state, a.self = s.(*state), a.world.Self()
	a.begin()
	a.peers = append(a.peers, make([]peer, len(at.Members)-len(a.peers))...)
	if before == nil {
		return
	}
	was, is := &before.members[a.self], &a.state.members[a.self]
	if was.movedAt != is.movedAt {
		a.moving, a.moveDue = false, a.now.Add(a.rules.move)
	}
	if before.points != a.state.points || was.trust != is.trust || a.backlogged {
		a.review()
	} else {
		a.walk()
	}
}

func (a *agent) OnWake() {
	a.wakeAt = 0
	if a.begin() {
		a.review()
	}
}

// review forgets what is over, and takes each step that is due.
func (a *agent) review() {
	a.backlogged = false
	a.walk()
	a.readings = slices.DeleteFunc(a.readings, func(r *reading) bool { return !a.counts(r) })
	for id := range a.peers {
		p := &a.peers[id]
		p.heard = slices.DeleteFunc(p.heard, a.closed)
		for _, d := range p.heard {
			a.consider(d)
		}
	}
	for _, r := range a.readings {
		a.pursue(r)
	}
}

// horizon is beyond every wait that the agent sets itself.
func (a *agent) horizon() time.Duration {
	return 2*a.rules.fresh + a.rules.move + 4*a.world.RoundTimeout()
}

// reached reports whether a time has come, or the clock has jumped far back.
func (a *agent) reached(t chain.Time) bool { return t <= a.now || t > a.now.Add(a.horizon()) }

func (a *agent) wakeBy(t chain.Time) {
	if a.wakeAt == 0 || t < a.wakeAt {
		a.wakeAt = t
		a.world.WakeAfter(max(t.Sub(a.now), 0))
	}
}

// dossier is an undecided change, with all that the agent has gathered on it.
type dossier struct {
	signed
	// complete says that it has had enough attestations to be published.
	complete bool
	// due is when to take the next step, and pause how long the last wait was.
	due   chain.Time
	pause time.Duration
	// answer is the agent's own verdict; 0 before it has one.
	answer kind
}

// backOff doubles the wait before a step is repeated, since notes and
// statements may be lost but are more often just slow.
func (a *agent) backOff(d *dossier) {
	d.pause = min(max(2*d.pause, a.world.RoundTimeout()), a.rules.fresh)
	d.due = a.now.Add(d.pause)
}

// publish leaves a dossier due if the node takes no more statements for now.
func (a *agent) publish(d *dossier, k kind) {
	if a.backlogged = a.backlogged || a.world.Publish(d.note(k)) != nil; !a.backlogged {
		a.backOff(d)
	}
}

// await wakes the agent for a dossier's next step.
func (a *agent) await(d *dossier) {
	if a.reached(d.due) {
		a.wakeBy(a.now.Add(a.world.RoundTimeout()))
	} else {
		a.wakeBy(d.due)
	}
}

func (a *agent) OnNote(from chain.MemberID, note *chain.Note) {
	if !a.begin() || !a.state.at.Members.Has(from) {
		return
	}
	if k, origin, _ := peek(note.Body); k != changeKind || a.state.heeds(origin) != nil {
		return
	}
	c, err := a.rules.parse(note)
	switch {
	case err != nil:
	case c.origin == a.self:
		a.gather(&c)
	default:
		a.hear(from, &c)
	}
}
