package goore

import (
	"math/bits"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Dice are a repeatable stream of draws.
type Dice struct {
	seed   protocol.Seed
	thrown chain.MemberID
}

// NewDice starts the stream of a seed.
func NewDice(seed protocol.Seed) *Dice { return &Dice{seed: seed} }

// Hits comes true with the given chance.
func (d *Dice) Hits(chance fixed.Num) bool {
	// A seed has only so many lots, so the stream moves on to another.
	if d.thrown++; d.thrown < 0 {
		d.seed, d.thrown = d.seed.For("more"), 0
	}
	draw, _ := bits.Mul64(d.seed.Lot(d.thrown), uint64(fixed.One))
	return fixed.Num(draw) < chance
}
