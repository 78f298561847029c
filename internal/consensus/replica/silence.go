package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// A leader that is busy can still answer a ping, and one that is frozen or gone cannot.
// So where the lineup is paced, voters need not wait out the round of a silent leader.
//
// A voter that gave up alone would be lost to a round that the others go on with. It
// first tells them, and gives up only once a quorum has found the leader silent: f faulty
// voters and one with a bad link are not enough. The wait grows with each round and with
// the pings' own times, so a network that has become slower still finishes a round.

// vigil is one voter's watch on the round's leader.
type vigil struct {
	begun            bool
	begunAt, heardAt time.Duration
	// answerBy is when the answer to a ping is overdue; 0 if none is awaited.
	answerBy time.Duration
	// silent are the voters that have found the leader so, this one only while it does.
	silent roll
}

// silence is how long the round's leader may take to answer; 0 if that is not known.
func (r *Replica) silence() time.Duration {
	rd, usual := r.height.round, r.trips.quorum.most
	// A distant leader may still be answering the first ping.
	if usual == 0 || r.trips.peers[rd.leader] == nil && r.now.Elapsed-r.trips.since < r.cfg.RoundTimeout {
		return 0
	}
	queue := time.Duration(len(r.height.lineup.Voters.IDs())) * workPerVoter
	return (r.cfg.RoundTimeout/64 + queue + 2*max(usual, r.tripTo(rd.leader).most)) * time.Duration(rd.number+1)
}

// workPerVoter allows for the votes that a ping may queue behind.
const workPerVoter = 200 * time.Microsecond

// pingPause is how long the leader may go unheard before it is asked. A round that takes
// its usual time needs no ping, and one that drags on needs ever fewer.
func (r *Replica) pingPause() time.Duration {
	rd := r.height.round
	age := rd.vigil.heardAt - rd.vigil.begunAt
	return max(r.silence()/2, min(r.turns.usual+r.turns.usual/4, r.cfg.RoundTimeout/8), age/8)
}

// beginVigil does not wait for the round's timer, which a resting chain holds back.
func (r *Replica) beginVigil() {
	h := r.height
	rd := h.round
	if rd.vigil.begun || !h.lineup.Paced || !h.signs || rd.leader == r.peers.self || rd.startedAt == never && r.dueAt() > r.now.Elapsed {
		return
	}
	if r.silence() > 0 {
		rd.vigil.begun, rd.vigil.begunAt, rd.vigil.heardAt = true, r.now.Elapsed, r.now.Elapsed
		r.after(vigilTimer, r.pingPause())
	}
}

func (r *Replica) hearLeader(from chain.MemberID) {
	if h := r.height; h != nil && from == h.round.leader {
		v := &h.round.vigil
		v.heardAt, v.answerBy = r.now.Elapsed, 0
		v.silent.remove(r.peers.self, h.lineup.Voters)
	}
}

func (r *Replica) keepVigil() {
	h, now := r.height, r.now.Elapsed
	rd, wait := h.round, r.silence()
	v := &rd.vigil
	switch pause := r.pingPause(); {
	case h.final != nil || h.voter.Promise().TimedOut:
	case v.answerBy == 0 && now < v.heardAt+pause:
		r.timers[vigilTimer] = v.heardAt + pause
	case v.answerBy == 0 || now-v.answerBy > wait/2:
		// A timer that fires late shows that this node stood still, with the answer perhaps unread.
		r.ping(rd.leader)
		v.answerBy = now + wait
		r.timers[vigilTimer] = v.answerBy
	default:
		r.ping(rd.leader)
		v.answerBy = now + max(wait, r.cfg.RoundTimeout/4)
		r.timers[vigilTimer] = v.answerBy
		m := &message.Silence{Height: r.state.Height, Round: rd.number}
		r.send(m, h.lineup.Voters.IDs()...)
		r.onSilence(r.peers.self, m)
	}
}

func (r *Replica) onSilence(from chain.MemberID, m *message.Silence) {
	h := r.height
	if m.Round != h.round.number {
		return
	}
	silent := &h.round.vigil.silent
	if silent.add(from, h.lineup.Voters); silent.who[r.peers.self] && silent.weight >= h.lineup.Voters.Quorum() {
		r.giveUp()
	}
}
