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
// It is a struct because an array would be passed through memory.
type fingerprint struct{ first, second uint64 }

const (
	minSlots = 8
	// warmRun is how many transactions to warm at a time, so that they stay cached.
	warmRun = 256
)

func fingerprintOf(tx *chain.Hash) fingerprint {
	return fingerprint{binary.LittleEndian.Uint64(tx[:]), binary.LittleEndian.Uint64(tx[8:])}
}

func (f fingerprint) tag() uint8 { return max(uint8(f.second), 1) }

func newProbe() probe {
	return probe{seed: maphash.String(maphash.MakeSeed(), "") | 1, tags: make([]uint8, minSlots)}
}

// home is Dietzfelbinger's multiply-shift hash.
func (p *probe) home(key fingerprint) int {
	slot, _ := bits.Mul64(key.first*p.seed, uint64(len(p.tags)))
	return int(slot)
}

func (p *probe) next(slot int) int { return (slot + 1) & (len(p.tags) - 1) }

// skip passes over the slots that cannot hold the key, and gives the first that is
// empty or has its tag. It reads eight tags at once, as a branch for each would
// mostly be mispredicted. A borrow can only raise a false flag above a true one.
func (p *probe) skip(slot int, tag uint8) int {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	for ; slot+8 <= len(p.tags); slot += 8 {
		tags := binary.LittleEndian.Uint64(p.tags[slot:])
		others := tags ^ ones*uint64(tag)
		if flags := ((tags-ones)&^tags | (others-ones)&^others) & tops; flags != 0 {
			return slot + bits.TrailingZeros64(flags)/8
		}
	}
	for slot &= len(p.tags) - 1; p.tags[slot] != 0 && p.tags[slot] != tag; {
		slot = p.next(slot)
	}
	return slot
}

// vacancy is the slot for a key that is known to be absent.
func (p *probe) vacancy(key fingerprint) int { return p.skip(p.home(key), 0) }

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
