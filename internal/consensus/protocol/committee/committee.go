// Package committee is what the committee protocols share: the hand-over from
// one committee to the next, the floor of four seats, and the way back for a
// member that was put out. A protocol says whom it wants; this package says
// when they serve.
//
// A drawn committee is only a plan. Its members are put on standby, where they
// answer blocks with late votes, and the old committee serves until the chain
// records those answers. Otherwise a few dead members would soon draw a
// committee without a quorum, and no block could replace it.
//
// A member that goes missing, or that its protocol benches, is unfit for a
// draw. It is kept on standby once any bench is over, and is fit again when the
// chain records a vote or late vote of its own.
//
// A protocol's Next runs:
//
//	c := s.committee.After(outcome)
//	c.Bench(offender, blocks)
//	if c.CanDraw() {
//		c.Draw(seats) // among those who are c.Fit
//	}
//
// and never changes c once its new state is made.
package committee

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Floor is the fewest seats, unless there are fewer members.
const Floor = 4

// MaxWeight keeps the weight of any committee within chain.MaxTotalPower.
const MaxWeight = chain.MaxTotalPower / chain.MaxMembers

// Seat is a place on a committee. Its weight lies in 1 to MaxWeight.
type Seat struct {
	ID     chain.MemberID
	Weight chain.Power
}

// Equal gives each member a seat of weight 1.
func Equal(ids []chain.MemberID) []Seat {
	seats := make([]Seat, len(ids))
	for i, id := range ids {
		seats[i] = Seat{id, 1}
	}
	return seats
}

// Balanced returns the seats, or the same members with a weight of 1 each if
// they are under the floor, or the heaviest that a committee of their number
// should survive hold a third. Every change of seats goes through it.
func Balanced(seats []Seat) []Seat {
	ids, weights := make([]chain.MemberID, len(seats)), make([]chain.Power, len(seats))
	var total, heaviest chain.Power
	for i, s := range seats {
		ids[i], weights[i], total = s.ID, s.Weight, total+s.Weight
	}
	slices.Sort(weights)
	for _, w := range weights[len(weights)-(len(weights)-1)/3:] {
		heaviest += w
	}
	if len(seats) < Floor || 3*heaviest >= total {
		return Equal(ids)
	}
	return seats
}

// Committee is who serves at one height, who is to follow, and who is out.
type Committee struct {
	at      protocol.Position
	members []member // by MemberID
	serving []Seat
	plan    []Seat
	// called is the first block that counts as an answer to the plan.
	called chain.Height

	// voters follows from serving; tookOver is not kept beyond one Next.
	voters   chain.Voters
	tookOver bool
}

type member struct {
	// due is the height at which its bench ends, until it has answered that
	// block or a later one; otherwise 0.
	due chain.Height
	// silent says that it went missing and has not answered since.
	silent bool
	// absent says that it is in the plan and has been silent since the draw.
	absent bool
}

// Start seats the first committee at once, filled up to the floor.
func Start(at protocol.Position, seats []Seat) *Committee {
	c := &Committee{at: at, members: make([]member, len(at.Members))}
	c.install(c.filled(seats))
	return c
}

// After is the committee one block later. A plan may have taken over or been
// dropped, and members who left the roster have lost their seats.
func (c *Committee) After(o *protocol.Outcome) *Committee {
	next := *c
	next.at, next.tookOver = o.Next, false
	next.members = make([]member, len(o.Next.Members))
	if copy(next.members, c.members) < len(next.members) {
		// The standing's hash covers the weights, so their length must not depend on when they were made.
		next.install(c.serving)
	}
	for id, conduct := range o.Conduct {
		m := &next.members[id]
		m.silent = conduct.Missing || m.silent && !conduct.Voted
		if conduct.Answered >= m.due {
			m.due = 0
		}
	}
	next.followRoster()
	if len(next.plan) > 0 && next.callRoll(o.Conduct) {
		next.conclude()
	}
	return &next
}

// Bench makes a member unfit for so many blocks, and after them until it
// answers. It never shortens a bench. A voter serves until a draw replaces it.
func (c *Committee) Bench(id chain.MemberID, blocks chain.Height) {
	c.members[id].due = max(c.members[id].due, c.at.Height+blocks)
}

// Fit reports whether a member may be drawn: it is in the roster, not benched,
// and not known to be missing.
func (c *Committee) Fit(id chain.MemberID) bool {
	return c.at.Members.Has(id) && !c.members[id].silent && !c.Benched(id)
}

// Benched reports whether the member has yet to come back from a bench.
func (c *Committee) Benched(id chain.MemberID) bool { return c.members[id].due > 0 }

// Sound reports whether every serving member is fit.
func (c *Committee) Sound() bool {
	return !slices.ContainsFunc(c.serving, func(s Seat) bool { return !c.Fit(s.ID) })
}

// Serving lists the voters in the order of their draw. The caller must not change it.
func (c *Committee) Serving() []Seat { return c.serving }

// Plan lists the drawn committee, if one is waiting. The caller must not change it.
func (c *Committee) Plan() []Seat { return c.plan }

// Voters are the serving members with their weights.
func (c *Committee) Voters() chain.Voters { return c.voters }

// TookOver reports whether After or Draw has just seated a drawn committee.
// It is not encoded, so only the Next that made c may ask.
func (c *Committee) TookOver() bool { return c.tookOver }

func (c *Committee) install(seats []Seat) {
	c.serving, c.voters = seats, c.weigh(seats)
}

func (c *Committee) weigh(seats []Seat) chain.Voters {
	weights := make([]chain.Power, len(c.members))
	for _, s := range seats {
		weights[s.ID] = s.Weight
	}
	return chain.NewVoters(weights)
}

// followRoster unseats those who left. That cannot wait for a hand-over, and
// neither can filling the floor.
func (c *Committee) followRoster() {
	left := func(s Seat) bool { return !c.at.Members.Has(s.ID) }
	if len(c.plan) > 0 && (slices.ContainsFunc(c.plan, left) || len(c.plan) < c.floor()) {
		defer c.dropPlan() // its members are the first to fill a gap
	}
	if !slices.ContainsFunc(c.serving, left) && len(c.serving) >= c.floor() {
		return
	}
	seats := slices.DeleteFunc(slices.Clone(c.serving), left)
	// A smaller committee may no longer tolerate its silent members.
	silent := func(s Seat) bool { return c.members[s.ID].silent }
	blocked := func(seats []Seat) bool { return weightOf(seats, silent) > c.weigh(seats).Tolerated() }
	if blocked(seats) || blocked(c.filled(seats)) {
		seats = slices.DeleteFunc(seats, silent)
	}
	c.install(c.filled(seats))
}

func (c *Committee) floor() int {
	n := 0
	for id := 0; id < len(c.at.Members) && n < Floor; id++ {
		if c.at.Members[id].Power > 0 {
			n++
		}
	}
	return n
}

// filled adds seats of the least weight up to the floor, and balances them. It
// prefers members who answer, then the fit, then those who serve or are drawn.
func (c *Committee) filled(seats []Seat) []Seat {
	short := c.floor() - len(seats)
	if short <= 0 {
		return Balanced(seats)
	}
	taken, planned := c.weigh(seats), c.weigh(c.plan)
	spare := slices.DeleteFunc(slices.Clone(c.at.Members.Voters().IDs()), taken.Has)
	slices.SortFunc(spare, func(a, b chain.MemberID) int {
		return cmp.Or(
			trueFirst(!c.members[a].silent, !c.members[b].silent),
			trueFirst(c.Fit(a), c.Fit(b)),
			trueFirst(c.voters.Has(a), c.voters.Has(b)),
			trueFirst(planned.Has(a), planned.Has(b)),
			cmp.Compare(c.at.Seed.Lot(a), c.at.Seed.Lot(b)),
		)
	})
	least := chain.Power(1)
	if len(seats) > 0 {
		least = slices.MinFunc(seats, func(a, b Seat) int { return cmp.Compare(a.Weight, b.Weight) }).Weight
	}
	seats = slices.Clip(seats)
	for _, id := range spare[:short] {
		seats = append(seats, Seat{id, least})
	}
	return Balanced(seats)
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

func weightOf(seats []Seat, counts func(Seat) bool) chain.Power {
	var sum chain.Power
	for _, s := range seats {
		if counts(s) {
			sum += s.Weight
		}
	}
	return sum
}
