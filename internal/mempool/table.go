package mempool

import (
	"encoding/binary"
	"hash/maphash"

	"github.com/renown-bft/renown/internal/chain"
)

// table maps transactions to values, by linear probing. Under load nearly every
// look-up misses the processor's cache, which made the built-in map a quarter of
// a node's work; warm lets a whole batch's misses overlap.
//
// Like the built-in map it has a random seed against crafted collisions. It
// cannot be iterated, so the seed never shows.
type table[V any] struct {
	seed  maphash.Seed
	slots []slot[V] // a power of two, at most half full
	count int
	sink  uint64 // keeps warm's loads from being optimised away
}

type slot[V any] struct {
	key   fingerprint
	value V
}

// fingerprint is half a hash, and never zero. Finding a second transaction for
// a given one takes 2^127 tries, and a pair made to collide only harms its maker.
type fingerprint [2]uint64

const (
	minSlots = 8
	// A table above roomySlots gives memory back as it empties.
	roomySlots = 1 << 18
	// warmRun is how many transactions to warm at a time, so that they stay cached.
	warmRun = 256
)

func fingerprintOf(tx *chain.Hash) fingerprint {
	return fingerprint{binary.LittleEndian.Uint64(tx[:]) | 1, binary.LittleEndian.Uint64(tx[8:])}
}

func newTable[V any]() *table[V] {
	return &table[V]{seed: maphash.MakeSeed(), slots: make([]slot[V], minSlots)}
}

func (t *table[V]) home(key fingerprint) int {
	return int(maphash.Comparable(t.seed, key[0])) & (len(t.slots) - 1)
}

// locate returns the key's slot, or the empty one in which it belongs.
func (t *table[V]) locate(key fingerprint) int {
	i := t.home(key)
	for t.slots[i].key[0] != 0 && t.slots[i].key != key {
		i = (i + 1) & (len(t.slots) - 1)
	}
	return i
}

// warm loads the slots of the next run of transactions, if i begins one.
func (t *table[V]) warm(txs []chain.Hash, i int) {
	if i%warmRun != 0 || len(txs) == 1 {
		return
	}
	var homes [warmRun]int32
	txs = txs[i:min(i+warmRun, len(txs))]
	for j := range txs {
		homes[j] = int32(t.home(fingerprintOf(&txs[j])))
	}
	var sum uint64
	for _, home := range homes[:len(txs)] {
		sum += t.slots[home].key[0]
	}
	t.sink = sum
}

func (t *table[V]) get(tx *chain.Hash) (V, bool) {
	s := &t.slots[t.locate(fingerprintOf(tx))]
	return s.value, s.key[0] != 0
}

// add enters a transaction and reports true, unless it is there already.
func (t *table[V]) add(tx *chain.Hash, value V) bool {
	if 2*(t.count+1) > len(t.slots) {
		t.resize(2 * len(t.slots))
	}
	key := fingerprintOf(tx)
	s := &t.slots[t.locate(key)]
	if s.key[0] != 0 {
		return false
	}
	*s = slot[V]{key, value}
	t.count++
	return true
}

// take removes a transaction and returns its value.
func (t *table[V]) take(tx *chain.Hash) (V, bool) {
	hole, mask := t.locate(fingerprintOf(tx)), len(t.slots)-1
	found := t.slots[hole]
	if found.key[0] == 0 {
		return found.value, false
	}
	// Entries that had to step over the hole move back into it.
	for i := (hole + 1) & mask; t.slots[i].key[0] != 0; i = (i + 1) & mask {
		if (i-t.home(t.slots[i].key))&mask >= (i-hole)&mask {
			t.slots[hole], hole = t.slots[i], i
		}
	}
	t.slots[hole] = slot[V]{}
	if t.count--; len(t.slots) > roomySlots && 16*t.count < len(t.slots) {
		t.resize(len(t.slots) / 2)
	}
	return found.value, true
}

func (t *table[V]) clear() {
	clear(t.slots)
	t.count = 0
}

func (t *table[V]) resize(slots int) {
	old := t.slots
	t.slots = make([]slot[V], slots)
	for i := range old {
		if old[i].key[0] != 0 {
			t.slots[t.locate(old[i].key)] = old[i]
		}
	}
}
