package mempool

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// generation maps transactions to the first block that held them. Nothing leaves
// it singly, so its keys lie end to end and a slot holds only a position. That
// takes under half the memory of a table.
type generation struct {
	probe
	at     []uint32 // by slot, the position in keys
	keys   []fingerprint
	blocks []blockEnd
}

// blockEnd is the position in keys after a block's last.
type blockEnd struct {
	height chain.Height
	end    int
}

func newGeneration() *generation {
	return &generation{probe: newProbe(), at: make([]uint32, minSlots)}
}

func (g *generation) locate(key fingerprint) (slot int, found bool) {
	for slot = g.home(key); g.tags[slot] != 0; slot = g.next(slot) {
		if g.tags[slot] == key.tag() && g.keys[g.at[slot]] == key {
			return slot, true
		}
	}
	return slot, false
}

func (g *generation) find(tx *chain.Hash) (chain.Height, bool) {
	slot, found := g.locate(fingerprintOf(tx))
	if !found {
		return 0, false
	}
	i, _ := slices.BinarySearchFunc(g.blocks, int(g.at[slot])+1, func(b blockEnd, end int) int { return cmp.Compare(b.end, end) })
	return g.blocks[i].height, true
}

func (g *generation) add(height chain.Height, txs []chain.Hash) {
	before := len(g.keys)
	g.reserve(before + len(txs))
	for i := range txs {
		g.warm(txs, i)
		key := fingerprintOf(&txs[i])
		if slot, found := g.locate(key); !found {
			g.tags[slot], g.at[slot], g.keys = key.tag(), uint32(len(g.keys)), append(g.keys, key)
		}
	}
	if len(g.keys) > before {
		g.blocks = append(g.blocks, blockEnd{height, len(g.keys)})
	}
}

// clear empties the generation, and makes room for as many as are expected.
func (g *generation) clear(expected int) {
	clear(g.tags)
	g.keys, g.blocks = g.keys[:0], g.blocks[:0]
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
		slot := g.vacancy(key)
		g.tags[slot], g.at[slot] = key.tag(), uint32(i)
	}
}
