package renown

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// timekeeper is the agent by which one member finds leaders slow, and reports them.
//
// It keeps an account for each leader. A turn may take twice the usual; what it takes
// beyond that is debt, and what it takes less pays debt off. So however a leader spreads
// its lateness, its turns take twice the usual on average, or it is reported.
type timekeeper struct {
	world    protocol.World
	accounts map[chain.MemberID]*account
	state    *state
	// last is the newest turn. published is the newest report, and when it went out.
	last        protocol.Turn
	published   report
	publishedAt time.Duration
}

type account struct {
	// debt is owed for so many slow turns, which took spent. worst is the most that one added.
	debt, worst, spent time.Duration
	slowTurns          int
	// complaint stands while its cost is not 0.
	complaint complaint
	// relapses counts earlier complaints. Each halves the pace at which time pays the debt.
	relapses  int
	clearedAt time.Duration
}

const (
	// fewSlowTurns can be bad luck, or a busy machine.
	fewSlowTurns = 2
	maxRelapses  = 6
	// A leader that has given no cause for this long starts afresh.
	cleanSlate = 10 * time.Minute
)

// NewAgent implements protocol.Active.
func (*rules) NewAgent(world protocol.World, _ chain.Hash) protocol.Agent {
	return &timekeeper{world: world, accounts: map[chain.MemberID]*account{}}
}

func (t *timekeeper) OnHeight(_ protocol.Position, s protocol.State) {
	restarted := t.state == nil
	t.state = s.(*state)
	recorded := t.state.records[t.world.Self()].report
	if restarted {
		for _, c := range recorded {
			t.accounts[c.leader] = &account{complaint: c}
		}
	}
	// A statement can be lost, or overtaken by one from before a restart.
	if wanted := t.report(); !slices.Equal(wanted, t.published) && !slices.Equal(wanted, recorded) || !slices.Equal(wanted, recorded) && t.overdue() {
		var w canon.Writer
		wanted.encode(&w)
		if t.world.Publish(chain.Note{Body: w.Encoded()}) == nil {
			t.published, t.publishedAt = wanted, t.last.EndedAt
		}
	}
}

func (t *timekeeper) overdue() bool {
	return t.last.EndedAt-t.publishedAt >= 4*t.world.RoundTimeout()
}

func (t *timekeeper) report() (r report) {
	for _, a := range t.accounts {
		if a.complaint.cost > 0 {
			r = append(r, a.complaint)
		}
	}
	slices.SortFunc(r, func(a, b complaint) int { return cmp.Compare(a.leader, b.leader) })
	return r
}

// OnTurn implements protocol.Timekeeper.
func (t *timekeeper) OnTurn(turn protocol.Turn, pings protocol.Distances) {
	if t.state == nil {
		return
	}
	passed := turn.EndedAt - t.last.EndedAt
	t.last = turn
	maps.DeleteFunc(t.accounts, func(id chain.MemberID, a *account) bool {
		t.serve(id, a, passed, pings)
		return a.debt == 0 && a.complaint.cost == 0 && (a.relapses == 0 || turn.EndedAt-a.clearedAt > cleanSlate)
	})
	excess, a := turn.Took-2*turn.Usual, t.accounts[turn.Leader]
	if a == nil && excess <= 0 {
		return
	}
	if a == nil {
		a = &account{}
		t.accounts[turn.Leader] = a
	}
	if a.pay(-excess); excess <= 0 {
		return
	}
	a.worst, a.spent, a.slowTurns = max(a.worst, excess), a.spent+turn.Took, a.slowTurns+1
	// A complaint is raised as its debt doubles, so that a leader who is left
	// in office by the cap soon outranks one who has stopped costing time.
	if turn.Leader != t.world.Self() && a.debt >= 2*a.complaint.cost && t.standsOut(a) {
		figure := func(d time.Duration) time.Duration { return min(d, maxFigure).Truncate(time.Microsecond) }
		a.complaint = complaint{turn.Leader, figure(a.spent / time.Duration(a.slowTurns)), figure(turn.Usual), figure(a.debt)}
	}
}

func (a *account) pay(amount time.Duration) {
	a.debt = max(a.debt-amount, 0)
	if a.worst = min(a.worst, a.debt); a.debt == 0 {
		a.spent, a.slowTurns = 0, 0
	}
}

// standsOut reports whether a debt is well above that of an honest leader, which is what the
// machine's jitter or the load's bursts cost everyone. Its one worst turn is not held against it.
func (t *timekeeper) standsOut(a *account) bool {
	over := a.debt - a.worst - t.world.RoundTimeout()/10
	if a.slowTurns <= fewSlowTurns || over <= 0 {
		return false
	}
	var alike chain.Power
	for id, other := range t.accounts {
		if other.debt >= over/2 && other.complaint.cost == 0 || other == a {
			alike += t.state.voters.Weight(id)
		}
	}
	return alike <= t.state.voters.Tolerated()
}

// serve lets time pay the debt of a reported leader, so slowly that all of them together
// can waste a twelfth of it. The complaint ends once the debt is paid and the member's
// pings show it to be near again: no turn is spent on finding that out.
func (t *timekeeper) serve(id chain.MemberID, a *account, passed time.Duration, pings protocol.Distances) {
	if a.complaint.cost == 0 {
		return
	}
	a.pay(passed / time.Duration(4*len(t.state.voters.IDs())) >> a.relapses)
	if detour, known := pings.Detour(id); a.debt == 0 && (known && detour <= t.last.Usual/2 || !t.state.voters.Has(id)) {
		a.complaint, a.relapses, a.clearedAt = complaint{}, min(a.relapses+1, maxRelapses), t.last.EndedAt
	}
}

func (*timekeeper) OnNote(chain.MemberID, *chain.Note) {}

func (*timekeeper) OnWake() {}

func (*timekeeper) OnRequest([]byte) error {
	return errors.New("renown takes no orders from this node")
}
