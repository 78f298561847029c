package exhaust

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

const (
	voters    = 4
	honest    = voters - 1
	maxRounds = 4
	maxBlocks = 2 * maxRounds
)

// block numbers the blocks: 2r and 2r+1 are new in round r.
type block int

// slot is a block in a round, which need not be the one that its header names.
type slot int

func slotOf(r chain.Round, b block) slot { return slot(r)*maxBlocks + slot(b) }
func (s slot) round() chain.Round        { return chain.Round(s / maxBlocks) }
func (s slot) block() block              { return block(s % maxBlocks) }

// slots is a set of them.
type slots uint32

func (s slot) set() slots       { return 1 << s }
func (s slots) has(o slot) bool { return s&o.set() != 0 }

func (s slots) all() iter.Seq[slot] {
	return func(yield func(slot) bool) {
		for rest := uint32(s); rest != 0 && yield(slot(bits.TrailingZeros32(rest))); {
			rest &= rest - 1
		}
	}
}

// blocks moves every slot to round 0, which leaves one for each block.
func (s slots) blocks() slots {
	return (s | s>>maxBlocks | s>>(2*maxBlocks) | s>>(3*maxBlocks)) % (1 << maxBlocks)
}

// world is what stays the same throughout one search.
type world struct {
	rounds    chain.Round
	lineup    *core.Lineup
	byzantine chain.MemberID
	honest    [honest]chain.MemberID
	headers   []chain.Header
	hashes    []chain.Hash
	slots     slots
}

func newWorld(rounds chain.Round, lineup *core.Lineup, byzantine chain.MemberID) *world {
	w := &world{rounds: rounds, lineup: lineup, byzantine: byzantine}
	copy(w.honest[:], slices.DeleteFunc(slices.Clone(lineup.Voters.IDs()), func(id chain.MemberID) bool { return id == byzantine }))
	for b := range block(2 * rounds) {
		h := w.header(chain.Round(b/2), chain.Time(b))
		w.headers, w.hashes = append(w.headers, h), append(w.hashes, h.Hash())
		for r := range rounds {
			w.slots |= slotOf(r, b).set()
		}
	}
	return w
}

// header is that of a new block in the round. The time tells such blocks apart.
func (w *world) header(r chain.Round, t chain.Time) chain.Header {
	return chain.Header{Height: w.lineup.Height, Time: t, Round: r, Leader: w.lineup.Leader(r)}
}

func (w *world) block(h chain.Hash) block { return block(slices.Index(w.hashes, h)) }

// through holds the slots of the rounds up to r.
func (w *world) through(r chain.Round) slots { return w.slots & (slotOf(r+1, 0).set() - 1) }
