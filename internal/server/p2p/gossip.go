package p2p

import (
	"math/rand/v2"
	"slices"
)

// Addresses spread by asking. A node shows its record on each new link, and
// asks a few peers each beat about those that it cannot reach. So nothing
// is said while all are up, and a record that came before its key was admitted is
// simply fetched again.
const (
	askedPerBeat  = 3
	gossipPerBeat = 16 // address notes read from one link; the rest are skipped
)

// introduce also asks after this node's own key, to learn of a record that
// would outrank the present one.
func (n *Network) introduce(l *link) {
	own := n.herald.recordVia(hostOf(l.lanes[Control].socket.LocalAddr()))
	wants, _ := n.survey()
	wants = append(wants, own.stamp)
	slices.SortFunc(wants, stamp.compare)
	l.tell(note{kind: addressNote, wants: wants, records: []*record{own}})
}

func (n *Network) askAround() {
	wants, links := n.survey()
	if len(wants) == 0 {
		return
	}
	slices.SortFunc(wants, stamp.compare)
	for _, l := range sample(links, askedPerBeat) {
		l.tell(note{kind: addressNote, wants: wants})
	}
}

// survey returns wants for peers without a link, one short of a full note at
// most, and the links to the others.
func (n *Network) survey() (wants []stamp, links []*link) {
	for key, p := range n.admitted() {
		if l := p.live(); l != nil {
			links = append(links, l)
		} else {
			wants = append(wants, stamp{key, p.record.Load().versionOrZero()})
		}
	}
	return sample(wants, maxNoteItems-1), links
}

func sample[T any](items []T, most int) []T {
	rand.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items[:min(most, len(items))]
}

func (l *link) tell(n note) { l.lanes[Control].queue.addNote(n) }

func (n *Network) takeAddresses(from *link, in note) error {
	var newer []*record
	for _, want := range in.wants {
		if p := n.admitted()[want.key]; p != nil {
			if r := p.record.Load(); r != nil && r.version > want.version {
				newer = append(newer, r)
			}
		}
	}
	if len(newer) > 0 {
		from.tell(note{kind: addressNote, records: newer})
	}
	for _, r := range in.records {
		if err := n.learn(r); err != nil {
			return err
		}
	}
	return nil
}

// learn keeps at most one record for each admitted key.
func (n *Network) learn(r *record) error {
	if r.key == n.key {
		return n.learnOwn(r)
	}
	p := n.admitted()[r.key]
	if p == nil || r.version <= p.record.Load().versionOrZero() {
		return nil
	}
	if err := r.verify(n.cfg.Genesis); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.version > p.record.Load().versionOrZero() {
		p.record.Store(r)
		p.moved.raise()
	}
	return nil
}

func (n *Network) learnOwn(r *record) error {
	if err := r.verify(n.cfg.Genesis); err != nil {
		return err
	}
	if own := n.herald.outbid(r); own != nil {
		_, links := n.survey()
		for _, l := range links {
			l.tell(note{kind: addressNote, records: []*record{own}})
		}
	}
	return nil
}
