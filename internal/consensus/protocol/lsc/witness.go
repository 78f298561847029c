package lsc

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// hear takes another agent's change (Algorithm 2).
func (a *agent) hear(from chain.MemberID, c *signed) {
	origin := &a.peers[c.origin]
	var d *dossier
	if i := slices.IndexFunc(origin.heard, func(d *dossier) bool { return d.change == c.change }); i >= 0 {
		d = origin.heard[i]
		if d.answer == changeKind && from == c.origin && !c.has(a.self) && a.spend(&a.peers[from].sent, 1) {
			a.world.Tell(d.note(changeKind), from) // the first answer was lost
		}
	} else {
		d = &dossier{signed: signed{change: c.change}, due: a.now.Add(a.rules.grace)}
		if !a.fresh(c.time) || a.closed(d) || !a.spend(&a.peers[from].sent, 1) || !a.hold(d) {
			return
		}
	}
	d.merge(a.state, c)
	a.consider(d)
}

// closed reports whether nothing more can come of a change. One that replaces
// a version of a block that this node has yet to see may still open.
func (a *agent) closed(d *dossier) bool {
	early := d.replaces >= a.state.at.Height
	return a.rules.lapsed(&d.change, a.now) || !early && a.state.open(&d.change) != nil
}

// consider takes the next step on another agent's change.
func (a *agent) consider(d *dossier) {
	if a.state.open(&d.change) != nil {
		return
	}
	if r := a.reading(d.point); d.answer == 0 && r != nil {
		place, sure := a.placeOf(r)
		switch {
		case r.state == d.state:
			// Agents who only place the point differently call each other no liars.
			if !sure || place.within(a.rules.tolerance, d.place) {
				a.cosign(d, r)
			}
		case !a.state.mayDeny(a.self):
		case a.reached(d.due):
			d.answer = denialKind
			d.merge(a.state, &signed{deniers: []chain.Attestation{a.world.Attest(d.verdict(denialKind))}})
		default:
			a.wakeBy(d.due)
		}
	}
	if d.answer == denialKind {
		a.press(d)
	}
}

// cosign answers the originator, and passes the change on, once, if it still
// lacks signatures.
func (a *agent) cosign(d *dossier, r *reading) {
	d.answer = changeKind
	d.merge(a.state, &signed{signers: []chain.Attestation{a.world.Attest(d.verdict(changeKind))}})
	to := []chain.MemberID{d.origin}
	if len(d.signers) < a.state.needs(d.origin) && a.spend(&a.peers[d.origin].relayed, relayCost) {
		to = append(to, a.state.nearest(a.self, d.has)...)
	}
	a.world.Tell(d.note(changeKind), to...)
	// One change is enough, unless its originator sits on it.
	if r.yieldUntil == 0 {
		r.yieldUntil = a.now.Add(a.world.RoundTimeout())
	}
}

// press publishes a denial that enough have signed, and until then shares it.
// Denials meet at the originator's nearest agents, and at earlier deniers.
func (a *agent) press(d *dossier) {
	d.prune(a.state)
	if !among(d.deniers, a.self) {
		return
	}
	enough := len(d.deniers) >= a.state.deniersNeeded(&d.signed)
	switch due := a.reached(d.due); {
	case enough && (due || !d.complete):
		d.due = a.now
		a.publish(d, denialKind)
	case due:
		signer := func(id chain.MemberID) bool { return among(d.signers, id) }
		to := slices.Concat(a.state.nearest(d.origin, signer), a.state.nearest(a.self, signer))
		for _, other := range d.deniers {
			to = append(to, other.Signer)
		}
		slices.Sort(to)
		a.world.Tell(d.note(changeKind), slices.DeleteFunc(slices.Compact(to), func(id chain.MemberID) bool { return id == a.self })...)
		a.backOff(d)
	}
	d.complete = enough
	a.await(d)
}
