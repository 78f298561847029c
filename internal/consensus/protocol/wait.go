package protocol

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Wait is over once both its blocks and its block time have passed, so that it
// means something at any rate of blocks.
type Wait struct {
	Blocks chain.Height
	Time   time.Duration
}

// FirstProbation reads the settings probation_blocks and probation_ms. It is
// never so short that a dead member has not gone missing by its end.
func FirstProbation(c Config) Wait {
	asked := Wait{chain.Height(c.Settings["probation_blocks"]), time.Duration(c.Settings["probation_ms"]) * time.Millisecond}
	return asked.AtLeast(Wait{c.Timing.MissingBlocks + 2, 2 * c.Timing.MissingSpan})
}

// Over reports whether nothing is left.
func (w Wait) Over() bool { return w == Wait{} }

// AfterBlock is what is left one block later.
func (w Wait) AfterBlock(took time.Duration) Wait {
	return Wait{max(w.Blocks-1, 0), max(w.Time-took, 0)}
}

// Doubled is the wait doubled so many times.
func (w Wait) Doubled(times int) Wait { return Wait{w.Blocks << times, w.Time << times} }

// AtLeast lasts until both waits are over.
func (w Wait) AtLeast(other Wait) Wait {
	return Wait{max(w.Blocks, other.Blocks), max(w.Time, other.Time)}
}

// Encode writes the wait in canonical form.
func (w Wait) Encode(out *canon.Writer) {
	canon.Put(out, w.Blocks)
	canon.Put(out, w.Time)
}

// DecodeWait undoes Wait.Encode.
func DecodeWait(in *canon.Reader) Wait {
	return Wait{canon.Get[chain.Height](in), canon.Get[time.Duration](in)}
}
