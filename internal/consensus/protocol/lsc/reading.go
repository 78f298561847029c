package lsc

import (
	"cmp"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// reading is what the agent's own sensor last said of a point.
type reading struct {
	point, state string
	place        *Place // nil if the sensor gave none
	taken        chain.Time
	// version is the one that the point had then.
	version chain.Height
	// agreed says that the ledger has shown this state since.
	agreed bool
	// yieldUntil is set once the agent co-signs another's change to this state.
	yieldUntil chain.Time
	own        *dossier
}

func (a *agent) search(point string) (int, bool) {
	return slices.BinarySearchFunc(a.readings, point, func(r *reading, point string) int { return strings.Compare(r.point, point) })
}

// reading is nil unless the agent has one that counts.
func (a *agent) reading(point string) *reading {
	if i, ok := a.search(point); ok && a.counts(a.readings[i]) {
		return a.readings[i]
	}
	return nil
}

// counts reports whether a reading is fresh, and not overtaken by an agreed
// change that was seen later: it would otherwise help to undo that change.
func (a *agent) counts(r *reading) bool {
	p, known := a.state.points.find(r.point)
	overtaken := known && p.version != r.version && p.state != r.state && p.seen >= r.taken
	return a.fresh(r.taken) && !overtaken
}

func (a *agent) fresh(t chain.Time) bool {
	return t >= a.now.Add(-a.rules.fresh) && t <= a.now.Add(a.rules.drift)
}

// read takes a reading, and acts on it. Beyond max_points it forgets the oldest.
func (a *agent) read(point, state string, place *Place) {
	p, _ := a.state.points.find(point)
	r := &reading{point: point, state: state, place: place, taken: a.now, version: p.version}
	if old := a.reading(point); old != nil && old.state == state && !old.agreed {
		r.own, r.yieldUntil = old.own, old.yieldUntil
	}
	if _, ok := a.search(point); !ok && len(a.readings) == a.rules.maxPoints {
		oldest := slices.MinFunc(a.readings, func(x, y *reading) int { return cmp.Compare(x.taken, y.taken) })
		i, _ := a.search(oldest.point)
		a.readings = slices.Delete(a.readings, i, i+1)
	}
	if i, ok := a.search(point); ok {
		a.readings[i] = r
	} else {
		a.readings = slices.Insert(a.readings, i, r)
	}
	for id := range a.peers {
		for _, d := range a.peers[id].heard {
			if d.point == point {
				a.consider(d)
			}
		}
	}
	a.pursue(r)
}

// placeOf is where the agent takes a point to be, if it has any ground to say.
func (a *agent) placeOf(r *reading) (Place, bool) {
	if r.place != nil {
		return *r.place, true
	}
	p, known := a.state.points.find(r.point)
	return p.place, known
}
