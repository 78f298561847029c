package replica

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// decideOnPaper makes the round's block final where the simulator has put a
// paper's rule in place of the core's. The leader does that; any other voter only
// after the fall-back, or a relay would leave the height with votes still to pass on.
func (r *Replica) decideOnPaper() {
	h := r.height
	rd, paper := h.round, &h.lineup.Paper
	if !paper.On() || h.final != nil || rd.leader != r.peers.self && (paper.Owner || !rd.fellBack) {
		return
	}
	prepare := &chain.Vote{Kind: chain.Prepare, Height: r.state.Height, Round: rd.number, Block: rd.allowed.Block()}
	objects := func(id chain.MemberID) bool { return r.objects(id, prepare.Block) }
	if paper.Owner && !h.tally.Approves(prepare, objects, rd.fellBack) {
		return
	}
	if c := h.tally.Certificate(prepare); c != nil {
		r.onCertificate(r.peers.self, route.Direct, c)
	}
}

// objects reports whether a statement that waits here is a voter's no to a block.
func (r *Replica) objects(voter chain.MemberID, block chain.Hash) bool {
	polled, ok := r.state.Chain.Protocol.(protocol.Polled)
	return ok && slices.ContainsFunc(r.records.statements[voter], func(w *waiting[chain.Statement]) bool {
		return polled.Objects(&w.record, block)
	})
}
