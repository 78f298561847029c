package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// A voter may hold work that the leader has paused, refused or never got. If its timer
// ran out, f faulty timeouts would complete the case against an honest leader. So it
// says that it waits, and the leader answers, with an empty block if need be.
//
// A faulty voter can say the same, so one voter's word counts only until the chain is
// resting (standing.State.Resting). From then on a leader answers more than f weight,
// and no timer starts until a quorum waits, of which the leader has heard that much.

func (r *Replica) noteWaiting(id chain.MemberID) { r.height.waiters.add(id, r.height.lineup.Voters) }

// nudgeAfter is how long a voter waits before it says so.
func (r *Replica) nudgeAfter() time.Duration { return r.cfg.RoundTimeout / 8 }

// maxEmptyPause keeps a leader with a long round timeout in time for voters with the default.
const maxEmptyPause = time.Second / 8

// summoned reports whether the leader owes waiting voters a block.
func (r *Replica) summoned() bool {
	h := r.height
	switch {
	case h.waiters.weight > h.lineup.Voters.Tolerated():
		return true
	case h.waiters.weight == 0 || r.state.Resting():
		return false
	case len(r.recent) == 0 || r.recent[len(r.recent)-1].Txs.Len() > 0:
		return true
	}
	// No honest voter asks for one empty block after another any faster.
	if due := h.openedAt + min(r.nudgeAfter(), maxEmptyPause); due > r.now.Elapsed {
		r.timers[wakeTimer] = due
		return false
	}
	return true
}

// expectsBlock reports whether the round's timer is to start.
func (r *Replica) expectsBlock() bool {
	h, now := r.height, r.now.Elapsed
	due := r.dueAt()
	if due > now {
		r.timers[workTimer] = due
	}
	if !r.state.Resting() || h.round.number > 0 {
		return due <= now
	}
	if h.waiters.weight > h.lineup.Voters.Tolerated() && !h.waiters.who[r.peers.self] {
		r.nudge()
	} else if due <= now && !r.timers.running(nudgeTimer) {
		r.after(nudgeTimer, r.nudgeAfter())
	}
	return h.waiters.weight >= h.lineup.Voters.Quorum()
}

// nudge says that this voter waits: to the leader, or on a resting chain to all.
func (r *Replica) nudge() {
	h := r.height
	if h.round.proposal != nil {
		return
	}
	h.round.askedWhole = h.round.askedWhole || h.round.outlined != nil && h.round.draft == nil
	waiting := &message.Status{Height: r.state.Height, Waiting: true}
	if !r.state.Resting() || h.round.number > 0 {
		r.send(waiting, h.round.leader)
		return
	}
	r.noteWaiting(r.peers.self)
	r.send(waiting, h.lineup.Voters.IDs()...)
	r.after(nudgeTimer, r.cfg.RoundTimeout/2)
}

// bypassRelays gives waiting voters the proposal before they would mark the leader as
// slow, in case a faulty relay has kept it from them.
func (r *Replica) bypassRelays() {
	r.proposeAgain(func(id chain.MemberID) bool { return r.height.waiters.who[id] })
}
