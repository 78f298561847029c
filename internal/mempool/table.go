package mempool

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"

	"github.com/renown-bft/renown/internal/chain"
)

// table maps transactions to values, by linear probing. Under load nearly every
// look-up misses the processor's cache, which made the built-in map a quarter of
// a node's work. Here a small array of tags settles most of them, and warm lets
// a whole batch's misses overlap.
//
// Like the built-in map it has a random seed against crafted collisions. It
// cannot be iterated, so the seed never shows.
type table[V any] struct {
	seed  uint64    // odd
	tags  []uint8   // a byte of each slot's key; 0 for an empty slot
	slots []slot[V] // a power of two, at most half full
	count int
	sink  uint64 // keeps warm's loads from being optimised away
}

type slot[V any] struct {
	key   fingerprint
	value V
}

// fingerprint is half a hash. Finding a second transaction for
// a given one takes 2^128 tries, and a pair made to collide only harms its maker.
type fingerprint [2]uint64

const (
	minSlots = 8
	// A table above roomySlots gives memory back as it empties.
	roomySlots = 1 << 18
	// warmRun is how many transactions to warm at a time, so that they stay cached.
	warmRun = 256
)

func fingerprintOf(tx *chain.Hash) fingerprint {
	return fingerprint{binary.LittleEndian.Uint64(tx[:]), binary.LittleEndian.Uint64(tx[8:])}
}

func (f fingerprint) tag() uint8 { return max(uint8(f[1]), 1) }

func newTable[V any]() *table[V] {
	t := &table[V]{seed: maphash.String(maphash.MakeSeed(), "") | 1}
	t.resize(minSlots)
	return t
}

// home is Dietzfelbinger's multiply-shift hash.
func (t *table[V]) home(key fingerprint) int {
	place, _ := bits.Mul64(key[0]*t.seed, uint64(len(t.tags)))
	return int(place)
}

// locate returns the key's slot, or the empty one in which it belongs.
func (t *table[V]) locate(key fingerprint) (at int, found bool) {
	for at = t.home(key); t.tags[at] != 0; at = (at + 1) & (len(t.tags) - 1) {
		if t.tags[at] == key.tag() && t.slots[at].key == key {
			return at, true
		}
	}
	return at, false
}

// warm loads the tags of the next run of transactions, if i begins one, and
// their slots too if they are about to be used.
func (t *table[V]) warm(txs []chain.Hash, i int, slots bool) {
	if i%warmRun != 0 {
		return
	}
	var sum uint64
	for j := i; j < min(i+warmRun, len(txs)); j++ {
		home := t.home(fingerprintOf(&txs[j]))
		if sum += uint64(t.tags[home]); slots {
			sum += t.slots[home].key[0]
		}
	}
	t.sink = sum
}

func (t *table[V]) get(tx *chain.Hash) (value V, found bool) {
	at, found := t.locate(fingerprintOf(tx))
	if found {
		value = t.slots[at].value
	}
	return value, found
}

// add enters a transaction and reports true, unless it is there already.
func (t *table[V]) add(tx *chain.Hash, value V) bool {
	if 2*(t.count+1) > len(t.slots) {
		t.resize(2 * len(t.slots))
	}
	key := fingerprintOf(tx)
	at, found := t.locate(key)
	if !found {
		t.tags[at], t.slots[at] = key.tag(), slot[V]{key, value}
		t.count++
	}
	return !found
}

// take removes a transaction and returns its value.
func (t *table[V]) take(tx *chain.Hash) (value V, found bool) {
	hole, found := t.locate(fingerprintOf(tx))
	if !found {
		return value, false
	}
	value, mask := t.slots[hole].value, len(t.slots)-1
	// Entries that had to step over the hole move back into it.
	for i := (hole + 1) & mask; t.tags[i] != 0; i = (i + 1) & mask {
		if (i-t.home(t.slots[i].key))&mask >= (i-hole)&mask {
			t.tags[hole], t.slots[hole], hole = t.tags[i], t.slots[i], i
		}
	}
	t.tags[hole], t.slots[hole] = 0, slot[V]{}
	if t.count--; len(t.slots) > roomySlots && 16*t.count < len(t.slots) {
		t.resize(len(t.slots) / 2)
	}
	return value, true
}

// clear leaves the slots as they are, so it suits only values without pointers.
func (t *table[V]) clear() {
	clear(t.tags)
	t.count = 0
}

func (t *table[V]) resize(size int) {
	tags, slots := t.tags, t.slots
	t.tags, t.slots = make([]uint8, size), make([]slot[V], size)
	for i, tag := range tags {
		if tag != 0 {
			at, _ := t.locate(slots[i].key)
			t.tags[at], t.slots[at] = tag, slots[i]
		}
	}
}
