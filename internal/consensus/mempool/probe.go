package mempool

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// probe finds transactions' slots, by linear probing. Under load nearly every
// look-up misses the processor's cache, which makes the built-in map a quarter of
// a node's work. Here a small array of tags settles most of them, and warm lets
// a whole batch's misses overlap.
//
// Like the built-in map it has a random seed against crafted collisions. Nothing
// iterates over slots, so the seed never shows.
type probe struct {
	seed uint64  // odd
	tags []uint8 // a power of two: a byte of each slot's key, or 0 if it is empty
	sink uint64  // keeps warm's loads from being optimised away
}

// fingerprint is half a hash. Finding a second transaction for
// a given one takes 2^128 tries, and a pair made to collide only harms its maker.
type fingerprint [2]uint64

const (
	minSlots = 8
	// warmRun is how many transactions to warm at a time, so that they stay cached.
	warmRun = 256
)

func fingerprintOf(tx *chain.Hash) fingerprint {
	return fingerprint{binary.LittleEndian.Uint64(tx[:]), binary.LittleEndian.Uint64(tx[8:])}
}

func (f fingerprint) tag() uint8 { return max(uint8(f[1]), 1) }

func newProbe() probe {
	return probe{seed: maphash.String(maphash.MakeSeed(), "") | 1, tags: make([]uint8, minSlots)}
}

// home is Dietzfelbinger's multiply-shift hash.
func (p *probe) home(key fingerprint) int {
	slot, _ := bits.Mul64(key[0]*p.seed, uint64(len(p.tags)))
	return int(slot)
}

func (p *probe) next(slot int) int { return (slot + 1) & (len(p.tags) - 1) }

// vacancy is the slot for a key that is known to be absent.
func (p *probe) vacancy(key fingerprint) int {
	slot := p.home(key)
	for p.tags[slot] != 0 {
		slot = p.next(slot)
	}
	return slot
}

// runAt is the run of transactions that begins at i, if one does.
func runAt(txs []chain.Hash, i int) []chain.Hash {
	if i%warmRun != 0 {
		return nil
	}
	return txs[i:min(i+warmRun, len(txs))]
}

// warm loads the tags of the run that begins at i.
func (p *probe) warm(txs []chain.Hash, i int) {
	run, sum := runAt(txs, i), p.sink
	for j := range run {
		sum += uint64(p.tags[p.home(fingerprintOf(&run[j]))])
	}
	p.sink = sum
}
