package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// round is a replica's progress in its current round.
type round struct {
	number chain.Round
	leader chain.MemberID
	relay  route.Relay // nil unless this node is a voter

	openedAt  time.Duration
	startedAt time.Duration // when its timer began to run; never while idle
	// shownAt is when the leader first sent its block, or this voter got it; needed is
	// how long after the start it had been checked here.
	shownAt, needed time.Duration
	fellBack        bool
	vigil           vigil
	inquiry         inquiry

	building *chain.Head // the leader's
	drafting
	// awaited is one of a quorum of votes that waits for those of awaitedOf.
	awaited   *chain.Vote
	awaitedOf []chain.MemberID
	reserveAt time.Duration // from when a wait for extensions draws on the reserve

	// allowed is the round's block, and proposal the message that carries it.
	allowed  core.Proposal
	proposal *message.Proposal
	verdict  verdict
	slow     bool

	prepared  *chain.Certificate
	extension extension

	// What this node has signed.
	votes   []chain.Vote
	timeout *message.Timeout
}

func (r *Replica) openRound() {
	h := r.height
	p := h.voter.Promise()
	rd := &round{number: p.Round, leader: h.lineup.Leader(p.Round), openedAt: r.now.Elapsed, startedAt: never, prepared: p.Entry.Prepared}
	rd.inquiry.informant = chain.Nobody
	r.reviewTrips()
	if voters := h.lineup.Voters; voters.Has(r.peers.self) {
		seat := route.Seat{Self: r.peers.self, Leader: rd.leader, Voters: voters, Timeout: length(r.cfg.RoundTimeout, p.Round), Far: r.far(voters)}
		rd.relay = h.lineup.Route.Open(seat, post{r})
	}
	h.round = rd
	r.timers.stopThrough(timeoutTimer)
}

// enter moves to the entry's round if that is later, and reports whether the
// replica is now at least there.
func (r *Replica) enter(from chain.MemberID, e chain.Entry) bool {
	moved, err := r.height.voter.Enter(e)
	if err != nil {
		r.drop(from, err)
		return false
	}
	if moved {
		r.closeRound(false)
		r.openRound()
		r.notice(EnteredRound, r.height.round.leader, nil)
	}
	return true
}

// pace starts the round's timer once there is a reason to expect a block. An
// idle network runs none.
func (r *Replica) pace() {
	h := r.height
	rd := h.round
	if !h.signs || rd.startedAt != never {
		return
	}
	underWay := rd.proposal != nil || rd.draft != nil || rd.outlined != nil || rd.prepared != nil || len(rd.votes) > 0 || rd.timeout != nil || rd.building != nil
	if !underWay && !r.expectsBlock() {
		return
	}
	rd.startedAt = r.now.Elapsed
	r.timers[workTimer] = never
	r.after(nudgeTimer, r.nudgeAfter())
	if rd.outlined != nil {
		r.awaitOutline()
	}
	// The fall-back does not grow with the timeout, or a dead relay would make both grow for ever.
	r.after(fallBackTimer, length(r.cfg.RoundTimeout, rd.number)/2)
	r.awaitInquiry()
	if rd.timeout == nil {
		r.after(timeoutTimer, length(r.timeout(), rd.number))
	}
}

// dueAt is the time from which a block is called for.
func (r *Replica) dueAt() time.Duration {
	switch h := r.height; {
	case r.state.First() || h.round.number > 0 || r.records.work > 0 || r.adoption.due:
		return 0
	case r.rechecking:
		return never
	default:
		return min(r.pool.WorkAt(), h.followUpAt)
	}
}

// fallBack leaves the route for the mesh, so that neither a dead relay nor a
// leader that sits on votes can stop the round.
func (r *Replica) fallBack() {
	h := r.height
	rd := h.round
	rd.fellBack = true
	if len(rd.votes) == 0 {
		return
	}
	r.notice(FellBack, rd.leader, nil)
	r.send(&message.Votes{Votes: rd.votes}, h.lineup.Voters.IDs()...)
	if rd.leader == r.peers.self {
		r.proposeAgain(func(chain.MemberID) bool { return true })
	}
}

// proposeAgain sends the proposal straight to some of the voters whose prepare is not here.
func (r *Replica) proposeAgain(to func(chain.MemberID) bool) {
	h := r.height
	var unheard []chain.MemberID
	for _, id := range h.lineup.Voters.IDs() {
		if to(id) && !h.tally.Has(chain.Prepare, h.round.number, id) {
			unheard = append(unheard, id)
		}
	}
	post{r}.Proposal(route.Direct, unheard...)
}

func (r *Replica) onTimeoutDue() {
	rd := r.height.round
	switch due := rd.startedAt + length(r.timeout(), rd.number) + rd.verdict.took; {
	case rd.timeout != nil:
		r.sendTimeout()
	case rd.verdict.stage == checking:
		// The time of this node's own application is not the leader's.
		r.after(timeoutTimer, r.cfg.RoundTimeout/8)
	case due > r.now.Elapsed:
		r.timers[timeoutTimer] = due
	default:
		r.giveUp()
	}
}

func (r *Replica) giveUp() {
	if h := r.height; h.signs && !h.voter.Promise().TimedOut {
		h.voter.TimeOut()
		r.notice(TimedOut, h.round.leader, nil)
	}
}

// sendTimeout repeats at a fixed pace, so an outage of any length heals as fast.
func (r *Replica) sendTimeout() {
	r.send(r.height.round.timeout, r.height.lineup.Voters.IDs()...)
	r.after(timeoutTimer, r.cfg.RoundTimeout/2)
	// Other work is sent again by chase. Of an empty block that is due here alone,
	// the leader learns only by a nudge, and the first may have been lost.
	if r.cfg.EmptyBlocks > 0 {
		r.nudge()
	}
}

func (r *Replica) onTimeout(from chain.MemberID, m *message.Timeout) {
	h := r.height
	if !r.enter(from, m.Entry) {
		return
	}
	if m.Vote.Round < h.round.number {
		// Timeouts that trail the quorum by a moment need no answer.
		if r.now.Elapsed-h.round.openedAt >= r.cfg.RoundTimeout/4 {
			r.send(&message.Advance{Height: r.state.Height, Entry: h.voter.Promise().Entry}, from)
		}
		return
	}
	if err := h.lineup.Backs(m.Lock, &m.Vote); err != nil {
		r.drop(from, err)
		return
	}
	if m.Lock != nil && m.Lock.Round == h.round.number && h.round.prepared == nil {
		h.round.prepared = m.Lock
	}
	added, evidence := h.tally.Add(&m.Vote, m.Lock)
	if evidence != nil {
		r.accuse(*evidence)
	}
	if !added {
		return
	}
	r.noteWaiting(m.Vote.Signer)
	if t := h.tally.Timeouts(m.Vote.Round); t != nil {
		entry := chain.Entry{Timeouts: t}
		r.enter(r.peers.self, entry)
		r.send(&message.Advance{Height: r.state.Height, Entry: entry}, h.round.leader)
	} else if h.tally.Abandoned(m.Vote.Round) {
		r.giveUp()
	}
}

// repeatRound tells one voter again what this node has said in the round.
func (r *Replica) repeatRound(to chain.MemberID) {
	h := r.height
	if h == nil || !h.lineup.Voters.Has(to) {
		return
	}
	rd := h.round
	if rd.leader == r.peers.self && rd.proposal != nil {
		post{r}.Proposal(route.Direct, to)
	}
	if rd.prepared != nil {
		post{r}.Certificate(route.Direct, rd.prepared, to)
	}
	if len(rd.votes) > 0 {
		r.send(&message.Votes{Votes: rd.votes}, to)
	}
	if rd.timeout != nil {
		r.send(rd.timeout, to)
	}
}
