package lsc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// point is the agreed state of one thing in the world.
type point struct {
	name, state string
	place       Place
	version     chain.Height
	// seen is when its originator read it, and no later than its block.
	seen chain.Time
	// signers has the originator first.
	signers []chain.MemberID
}

func pointOf(c *signed, h *chain.Header) *point {
	p := &point{name: c.point, state: c.state, place: c.place, version: h.Height, seen: min(c.time, h.Time), signers: []chain.MemberID{c.origin}}
	for _, a := range c.signers {
		if a.Signer != c.origin {
			p.signers = append(p.signers, a.Signer)
		}
	}
	return p
}

// points never changes once made, so blocks without a change share one, with
// its encoding.
type points struct {
	list []*point // by name
	// forgotten is the newest version that was dropped for room. It serves as
	// the version of every unknown point, so that the change which created a
	// forgotten one cannot be replayed.
	forgotten chain.Height
	encoded   []byte
}

func (t *points) search(name string) (int, bool) {
	return slices.BinarySearchFunc(t.list, name, func(p *point, name string) int { return strings.Compare(p.name, name) })
}

// find gives an unknown point an empty state.
func (t *points) find(name string) (p point, known bool) {
	if i, ok := t.search(name); ok {
		return *t.list[i], true
	}
	return point{name: name, version: t.forgotten}, false
}

func (t *points) with(changed []*point, most int) *points {
	if len(changed) == 0 {
		return t
	}
	next := &points{list: slices.Clone(t.list), forgotten: t.forgotten}
	for _, p := range changed {
		if i, ok := next.search(p.name); ok {
			next.list[i] = p
		} else {
			next.list = slices.Insert(next.list, i, p)
		}
	}
	for len(next.list) > most {
		oldest := slices.MinFunc(next.list, func(a, b *point) int { return cmp.Compare(a.version, b.version) })
		i, _ := next.search(oldest.name)
		next.list, next.forgotten = slices.Delete(next.list, i, i+1), oldest.version
	}
	return next.seal(len(t.encoded))
}

func (t *points) seal(sizeHint int) *points {
	w := canon.NewWriter(sizeHint + 256)
	canon.Put(w, t.forgotten)
	canon.Put(w, len(t.list))
	for _, p := range t.list {
		w.Text(p.name)
		w.Text(p.state)
		p.place.put(w)
		canon.Put(w, p.version)
		canon.Put(w, p.seen)
		canon.PutAll(w, p.signers)
	}
	t.encoded = w.Encoded()
	return t
}

func getPoints(r *canon.Reader, members chain.Roster) *points {
	t := &points{forgotten: canon.Get[chain.Height](r)}
	stranger := func(id chain.MemberID) bool { return !members.Knows(id) }
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		p := &point{
			name: r.Text(), state: r.Text(), place: getPlace(r),
			version: canon.Get[chain.Height](r), seen: canon.Get[chain.Time](r), signers: canon.GetAll[chain.MemberID](r),
		}
		if last := len(t.list) - 1; last >= 0 && p.name <= t.list[last].name || len(p.signers) == 0 || slices.ContainsFunc(p.signers, stranger) {
			r.Fail(fmt.Errorf("point %d is out of order or has unknown signers", len(t.list)))
		}
		t.list = append(t.list, p)
	}
	return t.seal(0)
}
