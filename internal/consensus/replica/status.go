package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// Peers compare heights, and one that is ahead helps one that is behind.

// serve has the driver answer a peer from the stored blocks.
func (r *Replica) serve(to chain.MemberID, from chain.Height) {
	cost := func() int64 {
		return min(int64(r.state.Height-from), message.MaxFinals) * message.FinalsBytes / message.MaxFinals
	}
	if from > 0 && from < r.state.Height && r.affords(to, cost) {
		r.emit(Serve{To: to, From: from})
	}
}

// helpStraggler answers a timeout of a decided height with what decided it.
func (r *Replica) helpStraggler(peer chain.MemberID, h chain.Height) {
	if h == r.state.Height-1 && r.parent != nil {
		r.send(&message.Certified{Certificate: r.parent}, peer)
	} else if r.affords(peer, func() int64 { return 0 }) {
		r.emit(Serve{To: peer, From: h, CertificateOnly: true})
	}
	r.send(&message.Status{Height: r.state.Height}, peer)
}

func (r *Replica) onStatus(from chain.MemberID, m *message.Status) {
	r.claim(from, m.Height)
	r.hearBearing(from, m.Height)
	switch {
	case m.Height < r.state.Height:
		r.inform(from, m.Height)
	case !m.Waiting:
	case m.Height == r.state.Height && r.height != nil:
		r.spellOut(from)
		r.noteWaiting(from)
	default:
		r.keepForLater(from, m.Height, m)
		if m.Height > r.lacking() && r.state.Members.Has(from) && from != r.peers.self {
			r.hurry(from)
		}
	}
}

// heartbeat compares heights with one member after another. It is how a node
// that missed the last block of an idle chain finds out.
func (r *Replica) heartbeat() {
	peer := r.peers.next()
	r.send(&message.Status{Height: r.state.Height}, peer)
	r.ping(peer)
	r.survey()
	r.askBearings()
	r.after(heartbeatTimer, r.cfg.RoundTimeout/2)
}
