package sppbft

import (
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// PaperRule is final at 2f+1 first-phase votes (Confirmation 1), although a view
// change discards the block.
func (*rules) PaperRule(l *protocol.Lineup) core.Paper {
	f := (len(l.Voters.IDs()) - 1) / 3
	return core.Heads(l.Voters, 2*f+1)
}
