package lsc

import "github.com/renown-bft/renown/internal/consensus/chain"

// pursue takes the next step toward putting a reading on the ledger.
func (a *agent) pursue(r *reading) {
	if r.own != nil && (a.state.open(&r.own.change) != nil || !a.fresh(r.own.time)) {
		r.own = nil
	}
	p, known := a.state.points.find(r.point)
	// A point that was forgotten for room comes back only by a new reading.
	if r.agreed = p.state == r.state || r.agreed && !known; r.agreed {
		return
	}
	if r.own == nil && !a.reached(r.yieldUntil) {
		a.wakeBy(r.yieldUntil)
		return
	}
	if r.own == nil {
		r.own = a.originate(r, p.version)
	}
	d := r.own
	if d == nil {
		return
	}
	if a.reached(d.due) {
		d.prune(a.state)
		if d.complete = len(d.signers) >= a.state.needs(a.self); d.complete {
			a.publish(d, changeKind)
		} else {
			// Those who have signed make room, so a repeat reaches further.
			a.world.Tell(d.note(changeKind), a.state.nearest(a.self, d.has)...)
			a.backOff(d)
		}
	}
	a.await(d)
}

// originate signs a change, unless the ledger would not hear it. It bears the
// reading's time, so that one wrong reading is denied at most once.
func (a *agent) originate(r *reading, version chain.Height) *dossier {
	place, ok := a.placeOf(r)
	switch heading, open := a.heading.Open(); {
	case !ok && open:
		place = heading
	case !ok:
		place = a.state.members[a.self].place
	}
	c := change{origin: a.self, point: r.point, state: r.state, place: place, replaces: version, time: r.taken}
	if a.state.open(&c) != nil {
		return nil
	}
	return &dossier{signed: signed{change: c, signers: []chain.Attestation{a.world.Attest(c.verdict(changeKind))}}}
}

// gather takes the co-signatures that come back. With enough of them it waits
// a moment for more, or only the quickest witnesses would ever gain trust.
func (a *agent) gather(c *signed) {
	r := a.reading(c.point)
	if r == nil || r.own == nil || r.own.change != c.change {
		return
	}
	d := r.own
	d.merge(a.state, &signed{signers: c.signers})
	if !d.complete && len(d.signers) >= a.state.needs(a.self) {
		d.complete, d.due = true, a.now.Add(a.world.RoundTimeout()/50)
		a.await(d)
	}
}
