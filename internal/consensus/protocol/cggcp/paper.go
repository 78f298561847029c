package cggcp

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// PaperRule has the owner decide, once over two thirds of the referees have
// reported, by their weighted majority (section 4).
func (*rules) PaperRule(l *protocol.Lineup) core.Paper {
	p := core.Heads(l.Voters, 2*len(l.Voters.IDs())/3+1)
	p.Owner = true
	return p
}

// Objects finds the report of a referee that will not prepare the block.
func (*rules) Objects(s *chain.Statement, block chain.Hash) bool {
	p, err := readReportBody(s.Body)
	return err == nil && p.Block == block && (!p.Verdict || p.Own == goore.Invalid)
}
