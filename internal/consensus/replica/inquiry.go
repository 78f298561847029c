package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// A faulty member can finish a height for some voters and leave the others waiting, the next
// leader perhaps among them. Where the lineup is paced, a voter whose round takes longer
// than usual asks a few others, and one that has decided answers with the certificate.

// inquiry is one round's asking.
type inquiry struct {
	count int
	// informant gave the certificate, and so should hold the block.
	informant chain.MemberID
}

// inquiredAtOnce makes it likely that one of those asked is honest and has decided.
const inquiredAtOnce = 4

func (r *Replica) awaitInquiry() {
	if h, usual := r.height, r.turns.usual; h.lineup.Paced && usual > 0 {
		r.after(inquiryTimer, (usual+usual/2)<<min(h.round.inquiry.count, 20))
	}
}

func (r *Replica) inquire() {
	h := r.height
	if h.final != nil || h.round.timeout != nil {
		return
	}
	// The leader is the one voter that has had its chance.
	voters, q := h.lineup.Voters.IDs(), &h.round.inquiry
	first := int(r.lot(chain.MemberID(r.state.Height))%uint64(len(voters))) + q.count*inquiredAtOnce
	var to []chain.MemberID
	for i := 0; i < len(voters) && len(to) < inquiredAtOnce; i++ {
		if id := voters[(first+i)%len(voters)]; id != r.peers.self && id != h.round.leader {
			to = append(to, id)
		}
	}
	r.send(&message.Status{Height: r.state.Height}, to...)
	q.count++
	r.reviewClaims()
	r.awaitInquiry()
}

// inform answers a peer's status that lies behind this node's.
func (r *Replica) inform(peer chain.MemberID, h chain.Height) {
	cost := func() int64 { return weighCertificate(r.parent) }
	if h == r.state.Height-1 && r.parent != nil && r.state.Paced() && r.state.Last.Lineup.Voters.Has(peer) && r.affords(peer, cost) {
		r.send(&message.Certified{Certificate: r.parent}, peer)
	}
	r.send(&message.Status{Height: r.state.Height}, peer)
}

// leftOut reports whether the usual way is unlikely to end the height here, should peers have
// passed it: no block for it has come, or the round is overdue. Catching up then begins at once.
func (r *Replica) leftOut() bool {
	h := r.height
	return h != nil && h.lineup.Paced && h.signs && h.final == nil && (h.round.shownAt == 0 && h.round.proposal == nil && h.round.outlined == nil || h.round.inquiry.count > 0)
}

// reviewClaims has catchUp look again at the peers that are ahead, as leftOut may have changed.
func (r *Replica) reviewClaims() {
	if len(r.sync.asked) == 0 && r.leftOut() {
		r.timers[syncTimer] = never
	}
}
