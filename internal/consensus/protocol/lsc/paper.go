package lsc

import (
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// PaperRule has n/2+1 agents approve a block, or elect a leader (section 3.3).
func (*rules) PaperRule(l *protocol.Lineup) core.Paper {
	return core.Heads(l.Voters, len(l.Voters.IDs())/2+1)
}
