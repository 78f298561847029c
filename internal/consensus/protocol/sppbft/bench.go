package sppbft

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// discipline is a member's way to the bench, which the paper lacks.
type discipline struct {
	missedInRow int
	// benchings counts the earlier ones, as far as they double the next.
	benchings int
	// faulty says that its last benching was for a proven fault.
	faulty bool
}

// bench returns for how many blocks this one benches a member, or 0. A member
// that has not come back from one bench earns no other by staying away.
func (r *rules) bench(d *discipline, c protocol.Conduct, benched bool) chain.Height {
	if c.Missing && !benched {
		d.missedInRow++
	} else if c.Act != protocol.NotAsked {
		d.missedInRow = 0
	}
	if c.Act != protocol.Faulty && d.missedInRow < r.benchAfter {
		return 0
	}
	blocks := r.benchBlocks << d.benchings
	*d = discipline{benchings: min(d.benchings+1, r.benchDoublings), faulty: c.Act == protocol.Faulty}
	return blocks
}
