package mempool

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// generation maps transactions to their outcomes. Nothing leaves it singly, so its
// keys lie end to end and a slot holds only a position. That takes under half the
// memory of a table.
type generation struct {
	probe
	at     []uint32      // by slot, the position in keys
	keys   []fingerprint // zero where a later run has taken a key's place
	failed []uint32      // positions in keys, ascending
	blocks []blockEnd
}

// blockEnd is the position in keys after a block's last.
type blockEnd struct {
	height   chain.Height
	end      int
	unjudged bool
}

// outcome is a transaction's first run that succeeded, or else its latest.
type outcome struct {
	height chain.Height
	// With neither of these, it succeeded.
	failed, unjudged bool
}

func (o outcome) succeeded() bool { return !o.failed && !o.unjudged }

func newGeneration() *generation {
	return &generation{probe: newProbe(), at: make([]uint32, minSlots)}
}

func (g *generation) locate(key fingerprint) (slot int, found bool) {
	for slot = g.skip(g.home(key), key.tag()); g.tags[slot] != 0; slot = g.skip(g.next(slot), key.tag()) {
		if g.keys[g.at[slot]] == key {
			return slot, true
		}
	}
	return slot, false
}

func (g *generation) find(tx *chain.Hash) (outcome, bool) {
	slot, found := g.locate(fingerprintOf(tx))
	if !found {
		return outcome{}, false
	}
	return g.outcome(g.at[slot]), true
}

func (g *generation) outcome(at uint32) outcome {
	i, _ := slices.BinarySearchFunc(g.blocks, int(at)+1, func(b blockEnd, end int) int { return cmp.Compare(b.end, end) })
	_, failed := slices.BinarySearch(g.failed, at)
	return outcome{g.blocks[i].height, failed, g.blocks[i].unjudged}
}

func (g *generation) add(height chain.Height, txs []chain.Hash, failed []int, unjudged bool) {
	before, last := len(g.keys), len(g.blocks)
	g.reserve(before + len(txs))
	g.blocks = append(g.blocks, blockEnd{height, before + len(txs), unjudged})
	for i := range txs {
		g.warm(txs, i)
		key := fingerprintOf(&txs[i])
		fails := len(failed) > 0 && failed[0] == i
		if fails {
			failed = failed[1:]
		}
		slot, found := g.locate(key)
		if found {
			if g.outcome(g.at[slot]).succeeded() {
				continue
			}
			g.keys[g.at[slot]] = fingerprint{}
		}
		if fails {
			g.failed = append(g.failed, uint32(len(g.keys)))
		}
		g.tags[slot], g.at[slot], g.keys = key.tag(), uint32(len(g.keys)), append(g.keys, key)
	}
	if g.blocks[last].end = len(g.keys); len(g.keys) == before {
		g.blocks = g.blocks[:last]
	}
}

// clear empties the generation, and makes room for as many as are expected.
func (g *generation) clear(expected int) {
	clear(g.tags)
	g.keys, g.failed, g.blocks = g.keys[:0], g.failed[:0], g.blocks[:0]
	g.reserve(expected)
}

// reserve keeps the slots at most half full of so many keys.
func (g *generation) reserve(count int) {
	size := len(g.tags)
	for size < 2*count {
		size *= 2
	}
	if size == len(g.tags) {
		return
	}
	g.tags, g.at, g.keys = make([]uint8, size), make([]uint32, size), slices.Grow(g.keys, size/2-len(g.keys))
	for i, key := range g.keys {
		if key != (fingerprint{}) {
			slot := g.vacancy(key)
			g.tags[slot], g.at[slot] = key.tag(), uint32(i)
		}
	}
}
