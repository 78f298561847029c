package crhcm

import (
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// PaperRule has a cluster agree when more than half of its lower members do, and
// a block final when half of the clusters agree (section 3.4). Voters too few
// for a tree count as one cluster's lower members.
func (*rules) PaperRule(l *protocol.Lineup) core.Paper {
	tree, ok := l.Route.(route.Tree)
	if !ok {
		return core.Heads(l.Voters, len(l.Voters.IDs())/2+1)
	}
	p := core.Paper{Needed: (len(tree.Clusters) + 1) / 2}
	for _, c := range tree.Clusters {
		p.Groups = append(p.Groups, core.Group{Members: c.Lower, Needed: len(c.Lower)/2 + 1})
	}
	return p
}
