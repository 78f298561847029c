package bwpbft

import (
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// PaperRule is the core's own: the paper runs PBFT within the committee.
func (*rules) PaperRule(*protocol.Lineup) core.Paper { return core.Paper{} }
