package replica

import "github.com/renown-bft/renown/internal/consensus/chain"

// extension is this node's vote extension for the round.
type extension struct {
	asked, given bool
	data         []byte
}

// commitOf names one voter's commit in one round.
type commitOf struct {
	round  chain.Round
	signer chain.MemberID
}

// extend asks the application for an extension, and reports whether it is here.
func (r *Replica) extend(block *chain.Block) bool {
	rd := r.height.round
	if !rd.extension.asked {
		rd.extension.asked = true
		r.emit(Extend{State: r.state, Block: block, Round: rd.number})
	}
	return rd.extension.given
}

func (r *Replica) onExtended(e Extended) {
	if h := r.height; h != nil && e.Height == r.state.Height && e.Round == h.round.number {
		h.round.extension = extension{asked: true, given: true, data: e.Data}
	}
}

// verify has the application look at a commit's extension before it counts.
// Each voter gets one such look a round.
func (r *Replica) verify(v *chain.Vote) {
	h, key := r.height, commitOf{v.Round, v.Signer}
	if h.verifying[key] || h.final != nil {
		return
	}
	if h.verifying == nil {
		h.verifying, h.rejected = map[commitOf]bool{}, map[commitOf]bool{}
	}
	h.verifying[key] = true
	r.emit(Verify{State: r.state, Vote: v})
}

// verifyAll takes another's certificate apart, so that only commits whose
// extensions pass make up the one that this node gives its application next.
func (r *Replica) verifyAll(c *chain.Certificate) {
	for i := range c.Endorsements {
		r.take(new(c.Vote(i)))
	}
}

func (r *Replica) onVerified(e Verified) {
	h := r.height
	switch {
	case h == nil || e.Vote.Height != r.state.Height:
	case e.Accepted:
		r.count(e.Vote)
	case h.rejected != nil:
		h.rejected[commitOf{e.Vote.Round, e.Vote.Signer}] = true
		if rd := h.round; len(rd.awaitedOf) > 0 && !r.extensionsDue() {
			r.stopWaiting()
		}
	}
}
