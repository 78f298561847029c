package bwpbft

import (
	"github.com/renown-bft/renown/internal/core"
	"github.com/renown-bft/renown/internal/protocol"
)

// PaperRule is the core's own: the paper runs PBFT within the committee.
func (*rules) PaperRule(*protocol.Lineup) core.Paper { return core.Paper{} }
