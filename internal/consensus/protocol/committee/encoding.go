package committee

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Encode writes all that the position does not hold.
func (c *Committee) Encode(w *canon.Writer) {
	for _, m := range c.members {
		canon.Put(w, m.due)
		w.Bool(m.silent)
	}
	putSeats(w, c.serving)
	putSeats(w, c.plan)
	for _, s := range c.plan {
		w.Bool(c.members[s.ID].absent)
	}
	canon.Put(w, c.called)
}

func putSeats(w *canon.Writer, seats []Seat) {
	canon.Put(w, len(seats))
	for _, s := range seats {
		canon.Put(w, s.ID)
		canon.Put(w, s.Weight)
	}
}

// Decode undoes Encode. It reports bad input through the reader, and returns a
// usable committee even then.
func Decode(r *canon.Reader, at protocol.Position) *Committee {
	c := &Committee{at: at, members: make([]member, len(at.Members))}
	for id := range c.members {
		c.members[id] = member{due: canon.Get[chain.Height](r), silent: r.Bool()}
	}
	c.install(getSeats(r, at.Members))
	c.plan = getSeats(r, at.Members)
	for _, s := range c.plan {
		c.members[s.ID].absent = r.Bool()
	}
	c.called = canon.Get[chain.Height](r)
	if len(c.serving) < c.floor() || len(c.plan) > 0 && len(c.plan) < c.floor() {
		r.Fail(errors.New("a committee has too few seats"))
	}
	if r.Err() != nil {
		return Start(at, nil)
	}
	return c
}

func getSeats(r *canon.Reader, members chain.Roster) []Seat {
	var seats []Seat
	seated := make([]bool, len(members))
	for range r.Count() {
		s := Seat{canon.Get[chain.MemberID](r), canon.Get[chain.Power](r)}
		if !members.Has(s.ID) || seated[s.ID] || s.Weight < 1 || s.Weight > MaxWeight {
			r.Fail(fmt.Errorf("member %d cannot hold a seat of weight %d", s.ID, s.Weight))
			return nil
		}
		seats, seated[s.ID] = append(seats, s), true
	}
	return seats
}
