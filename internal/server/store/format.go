package store

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// formatOf is the oldest version of a segment that can hold what these rules
// store. A build that lacks the rules then refuses the segment by its version,
// and does not take it for damaged; under rules 1 a node can still go back to it.
func formatOf(rules chain.Rules) disk.Format {
	if rules < chain.Rules2 {
		return disk.FirstFormat
	}
	return disk.Version
}

// format is formatOf for signed/, which holds a block before it is final.
func (g *signed) format(held []heldBlock) disk.Format {
	format := formatOf(g.opts.Chain.Genesis.Rules)
	if tip := g.tip(); tip != nil {
		format = formatOf(tip.Rules)
	}
	for _, h := range held {
		if a := h.block.Records.Adoption; a != nil {
			format = max(format, formatOf(a.Rules))
		}
	}
	return format
}
