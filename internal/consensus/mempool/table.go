package mempool

import "github.com/renown-bft/renown/internal/consensus/chain"

// table maps pending transactions to their places.
type table struct {
	probe
	slots []slot // at most half full
	count int
}

type slot struct {
	key   fingerprint
	place place
}

// A table above roomySlots gives memory back as it empties.
const roomySlots = 1 << 18

func newTable() *table { return &table{probe: newProbe(), slots: make([]slot, minSlots)} }

// locate returns the key's slot, or the empty one in which it belongs.
func (t *table) locate(key fingerprint) (at int, found bool) {
	for at = t.skip(t.home(key), key.tag()); t.tags[at] != 0; at = t.skip(t.next(at), key.tag()) {
		if t.slots[at].key == key {
			return at, true
		}
	}
	return at, false
}

// warm loads the tags and slots of the run that begins at i.
func (t *table) warm(txs []chain.Hash, i int) {
	run, sum := runAt(txs, i), t.sink
	for j := range run {
		home := t.home(fingerprintOf(&run[j]))
		sum += uint64(t.tags[home]) + t.slots[home].key.first
	}
	t.sink = sum
}

func (t *table) get(tx *chain.Hash) (p place, found bool) {
	at, found := t.locate(fingerprintOf(tx))
	if found {
		p = t.slots[at].place
	}
	return p, found
}

// add enters a transaction and reports true, unless it is there already.
func (t *table) add(tx *chain.Hash, p place) bool {
	if 2*(t.count+1) > len(t.slots) {
		t.resize(2 * len(t.slots))
	}
	key := fingerprintOf(tx)
	at, found := t.locate(key)
	if !found {
		t.tags[at], t.slots[at] = key.tag(), slot{key, p}
		t.count++
	}
	return !found
}

// take removes a transaction and returns its place.
func (t *table) take(tx *chain.Hash) (p place, found bool) {
	hole, found := t.locate(fingerprintOf(tx))
	if !found {
		return p, false
	}
	p, mask := t.slots[hole].place, len(t.slots)-1
	// Entries that had to step over the hole move back into it.
	for i := t.next(hole); t.tags[i] != 0; i = t.next(i) {
		if (i-t.home(t.slots[i].key))&mask >= (i-hole)&mask {
			t.tags[hole], t.slots[hole], hole = t.tags[i], t.slots[i], i
		}
	}
	t.tags[hole], t.slots[hole] = 0, slot{}
	if t.count--; len(t.slots) > roomySlots && 16*t.count < len(t.slots) {
		t.resize(len(t.slots) / 2)
	}
	return p, true
}

func (t *table) resize(size int) {
	tags, slots := t.tags, t.slots
	t.tags, t.slots = make([]uint8, size), make([]slot, size)
	for i, tag := range tags {
		if tag != 0 {
			at := t.vacancy(slots[i].key)
			t.tags[at], t.slots[at] = tag, slots[i]
		}
	}
}
