package protocol

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

// Published is a Protocol from a paper that has a finality rule of its own.
// Only the simulator asks for that rule.
type Published interface {
	// PaperRule gives it for one height. Zero says that it is the core's.
	PaperRule(l *Lineup) core.Paper
}

// Polled is a Published protocol whose owner decides, and so must hear a voter's
// no, for which the core has no vote.
type Polled interface {
	// Objects reports whether an admitted statement is its signer's no to a block.
	Objects(s *chain.Statement, block chain.Hash) bool
}
