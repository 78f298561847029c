package engine

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Under rules 1 a raised evidence age makes expired evidence valid again, and a
// block with it stops every node that has pruned its height. These keep such a
// block from being made where they can: a veto fails against over f weight.
// Under later rules they find nothing that is valid.

// noteExpiry remembers the oldest evidence that no state of this run has refused.
func (e *Engine) noteExpiry(s *standing.State) {
	e.gauges.oldestEvidence.Store(max(e.gauges.oldestEvidence.Load(), int64(s.OldestEvidence())))
}

// unexpired leaves out the evidence that this node will not propose.
func (e *Engine) unexpired(evidence []chain.Evidence) []chain.Evidence {
	oldest := max(chain.Height(e.gauges.oldestEvidence.Load()), e.store.OldestMoment())
	return slices.DeleteFunc(evidence, func(x chain.Evidence) bool { return x.Vote.Height < oldest })
}

// describable reports whether this node could tell its app of a block's evidence.
func (e *Engine) describable(b *chain.Block) bool {
	return !slices.ContainsFunc(b.Records.Evidence, func(x chain.Evidence) bool { return x.Vote.Height < e.store.OldestMoment() })
}
