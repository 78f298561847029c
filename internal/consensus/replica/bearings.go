package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// bearings is what peers have said of the chain's height since this node started.
//
// Its disk may be an old copy, which has forgotten votes at heights long decided. So
// it votes only once a quorum, itself included, has named heights that it has reached.
// A peer that names too high a one counts as silent, and a quorum does without it.
// The map has each peer's lowest word, and is nil once the node knows where it is.
type bearings map[chain.MemberID]chain.Height

// unknownHeight lies below every peer's, and so makes each tell its own.
const unknownHeight chain.Height = 0

func (r *Replica) hearBearing(from chain.MemberID, h chain.Height) {
	if said, ok := r.bearings[from]; r.bearings != nil && h > unknownHeight && (!ok || h < said) {
		r.bearings[from] = h
	}
}

// located reports whether this node has come as far as a quorum has said the chain is,
// and holds no proof that it goes on.
func (r *Replica) located() bool {
	if r.bearings == nil {
		return true
	}
	if r.catchingUp() {
		return false
	}
	voters := r.height.lineup.Voters
	weight := voters.Weight(r.peers.self)
	for peer, said := range r.bearings {
		if said <= r.state.Height && peer != r.peers.self {
			weight += voters.Weight(peer)
		}
	}
	if weight >= voters.Quorum() {
		r.bearings = nil
	}
	return r.bearings == nil
}

// askBearings makes good the word that was lost as links came up.
func (r *Replica) askBearings() {
	r.askWords()
	if r.bearings == nil {
		return
	}
	var unheard []chain.MemberID
	for _, id := range r.state.LineupWith(chain.Updates{}).Voters.IDs() {
		if _, ok := r.bearings[id]; !ok {
			unheard = append(unheard, id)
		}
	}
	r.send(&message.Status{Height: unknownHeight}, unheard...)
}

// takeSeat lets a voter sign at the height in hand, and take up what it had promised there.
func (r *Replica) takeSeat() {
	h, promised := r.height, r.kept.Promise().Height
	if h.signs || !r.located() || !h.lineup.Voters.Has(r.peers.self) || promised > r.state.Height {
		return
	}
	if wait := r.cfg.StartAt.Sub(r.now.Wall); wait > 0 && r.state.First() {
		// The wall clock may jump meanwhile, which the next heartbeat finds.
		r.after(startTimer, min(wait, time.Hour))
		return
	}
	h.signs = true
	if promised == r.state.Height {
		r.onSaved(r.kept)
	}
	if h.tally.Abandoned(h.round.number) {
		r.giveUp()
	}
}
