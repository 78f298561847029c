package lsc

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Coordinate counts thousandths of whatever unit of length a network uses.
type Coordinate int64

const (
	perUnit       Coordinate = 1000
	maxCoordinate            = 1_000_000_000 * perUnit
)

// MarshalJSON writes a number of whole units.
func (c Coordinate) MarshalJSON() ([]byte, error) { return []byte(c.String()), nil }

func (c Coordinate) String() string {
	sign := ""
	if c < 0 {
		sign, c = "-", -c
	}
	decimals := strings.TrimRight(fmt.Sprintf(".%03d", int64(c%perUnit)), "0")
	return fmt.Sprintf("%s%d%s", sign, int64(c/perUnit), strings.TrimSuffix(decimals, "."))
}

// Place is x and y on a plane.
type Place [2]Coordinate

func (p Place) put(w *canon.Writer) {
	canon.Put(w, p[0])
	canon.Put(w, p[1])
}

func getPlace(r *canon.Reader) (p Place) {
	for i := range p {
		if p[i] = canon.Get[Coordinate](r); p[i] < -maxCoordinate || p[i] > maxCoordinate {
			r.Fail(errors.New("a coordinate is out of range"))
		}
	}
	return p
}

// squared is the square of a distance, which needs more than 64 bits.
type squared struct{ high, low uint64 }

func (p Place) from(q Place) (sum squared) {
	for i := range p {
		d := uint64(max(p[i]-q[i], q[i]-p[i]))
		high, low := bits.Mul64(d, d)
		low, carry := bits.Add64(sum.low, low, 0)
		sum = squared{sum.high + high + carry, low}
	}
	return sum
}

func (a squared) compare(b squared) int {
	return cmp.Or(cmp.Compare(a.high, b.high), cmp.Compare(a.low, b.low))
}

func (p Place) within(reach Coordinate, q Place) bool {
	return p.from(q).compare(Place{reach}.from(Place{})) <= 0
}

// nearest lists the L agents nearest to one, without the missing and those that
// skip names. An agent that has given no position stands at 0, 0. Ties go to
// the next in the roster, so that agents in one place form a ring.
func (s *state) nearest(to chain.MemberID, skip func(chain.MemberID) bool) []chain.MemberID {
	ids := s.voters.IDs()
	after, _ := slices.BinarySearch(ids, to)
	ring := slices.DeleteFunc(slices.Concat(ids[after:], ids[:after]), func(id chain.MemberID) bool {
		return id == to || s.members[id].missing || skip(id)
	})
	here := s.members[to].place
	slices.SortStableFunc(ring, func(a, b chain.MemberID) int {
		return here.from(s.members[a].place).compare(here.from(s.members[b].place))
	})
	return ring[:min(len(ring), s.rules.nearest)]
}

func moveNote(to Place) chain.Note {
	var w canon.Writer
	canon.Put(&w, moveKind)
	to.put(&w)
	return chain.Note{Body: w.Encoded()}
}

func parseMove(note *chain.Note) (Place, error) {
	r := canon.NewReader(note.Body)
	canon.Get[kind](r)
	to := getPlace(r)
	if len(note.Attestations) > 0 {
		r.Fail(errors.New("it carries attestations"))
	}
	if err := r.Finish(); err != nil {
		return Place{}, fmt.Errorf("the position is malformed: %w", err)
	}
	return to, nil
}

// moveTo notes whether the member kept the pause since its last position. Half
// of it is enough, since leaders' clocks differ.
func (r *rules) moveTo(m *member, to Place, now chain.Time) {
	m.hasty = m.placed() && now.Sub(m.movedAt) < r.move/2
	m.place, m.movedAt = to, now
}

func (m *member) placed() bool { return m.movedAt != 0 }

func (m *member) standsAt(p Place) bool { return m.placed() && m.place == p }

// moveIsWork keeps a muted or hasty agent from calling for blocks. Its
// positions ride along in those that come anyway.
func (s *state) moveIsWork(id chain.MemberID) bool {
	m := &s.members[id]
	return !s.muted(id) && (!m.hasty || s.time.Sub(m.movedAt) >= s.rules.move)
}

// walk publishes the newest position that the operator gave, until the ledger shows it.
func (a *agent) walk() {
	standsAt := a.state.members[a.self].standsAt
	// While it moves, an older position may yet be recorded over this one.
	a.heading.Settle(func(p Place) bool { return !a.moving && standsAt(p) })
	to, open := a.heading.Open()
	if !open || standsAt(to) {
		return
	}
	if a.reached(a.moveDue) {
		a.moving = a.world.Publish(moveNote(to)) == nil || a.moving
		a.moveDue = a.now.Add(max(a.rules.move, 4*a.world.RoundTimeout()))
	}
	// A position that only rides along needs no repeating while no block comes.
	if !a.moving || a.state.moveIsWork(a.self) {
		a.wakeBy(a.moveDue)
	}
}
