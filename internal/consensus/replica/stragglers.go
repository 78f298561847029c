package replica

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// Votes beyond a quorum are worth a short wait in two cases. Prepares from all make the
// block final a phase sooner, and each commit brings the next leader's application a vote
// extension. Nobody waits for a voter that is missing, and ever more seldom for one that
// keeps not coming.

// straggler is this node's patience with one voter.
type straggler struct {
	// vain counts the waits that it has let pass, and skip the coming ones to leave out.
	vain, skip int
}

const maxVain = 6

// lackers lists the voters from whom no vote of v's kind and round has come.
func (r *Replica) lackers(v *chain.Vote) []chain.MemberID {
	h := r.height
	return slices.DeleteFunc(slices.Clone(h.lineup.Voters.IDs()), func(id chain.MemberID) bool { return h.tally.Has(v.Kind, v.Round, id) })
}

// expected picks out those who are worth a wait this time.
func (r *Replica) expected(lackers []chain.MemberID) []chain.MemberID {
	return slices.DeleteFunc(slices.Clone(lackers), func(id chain.MemberID) bool {
		s := r.stragglers[id]
		if s.skip > 0 {
			r.stragglers[id] = straggler{s.vain, s.skip - 1}
		}
		if id == r.peers.self {
			return false
		}
		return s.skip > 0 || r.state.Attendance(id).Missing || slices.Contains(r.height.lineup.PassedOver, id)
	})
}

// awaitPrepares starts a wait for the prepares beyond a quorum, if fast finality is in reach.
func (r *Replica) awaitPrepares(v *chain.Vote) bool {
	h := r.height
	rd := h.round
	if !h.lineup.FastIn(v.Round) || v.Round != rd.number || rd.relay == nil || !rd.relay.Gathers() && !r.inSmallMesh() || rd.fellBack {
		return false
	}
	lackers := r.lackers(v)
	if rd.allowed.Block() != v.Block || len(r.expected(lackers)) < len(lackers) {
		return false
	}
	// The commit phase would take about as long again as the quorum did.
	wait := r.now.Elapsed - rd.shownAt
	if r.inSmallMesh() {
		// Commits do not delay fast finality there, so the wait is worth only the work that it saves.
		wait = min(wait/3, time.Duration(len(h.lineup.Voters.IDs()))*time.Millisecond)
	} else if !h.lineup.Paced {
		wait = max(wait, r.cfg.RoundTimeout/500)
	}
	rd.awaited, rd.awaitedOf = v, lackers
	r.after(lastVotesTimer, min(wait, r.cfg.RoundTimeout/10))
	return true
}

// awaitExtensions reports whether a quorum of commits with extensions is to wait for more.
//
// It waits as long again as the round has taken. A busy machine needs more now and then, which
// comes out of a reserve that each round adds a little to. So no voter can make that the rule.
func (r *Replica) awaitExtensions(v *chain.Vote) bool {
	h := r.height
	rd := h.round
	if v.Round != rd.number {
		return false
	}
	if rd.awaited == nil || rd.awaited.Kind != chain.Commit {
		lackers := r.lackers(v)
		// A voter in a star gets all that its leader has waited for at once, and has only to verify it.
		rd.awaited, rd.awaitedOf = v, slices.DeleteFunc(slices.Clone(lackers), func(id chain.MemberID) bool { return !h.verifying[commitOf{v.Round, id}] })
		took := r.now.Elapsed - min(rd.startedAt, r.now.Elapsed)
		if rd.relay != nil && (rd.relay.Gathers() || route.Spreads(rd.relay)) {
			rd.awaitedOf, r.overdrawn = append(rd.awaitedOf, r.expected(lackers)...), max(r.overdrawn-took/4, 0)
		}
		rd.reserveAt = r.now.Elapsed + took
		r.after(lastVotesTimer, min(took+max(r.cfg.RoundTimeout/20-r.overdrawn, 0), r.cfg.RoundTimeout/4))
	}
	return r.extensionsDue()
}

func (r *Replica) extensionsDue() bool {
	h := r.height
	return slices.ContainsFunc(h.round.awaitedOf, func(id chain.MemberID) bool {
		return !h.tally.Has(chain.Commit, h.round.number, id) && !h.rejected[commitOf{h.round.number, id}]
	})
}

// stopWaiting makes do with the votes that have come.
func (r *Replica) stopWaiting() {
	if h := r.height; h.final == nil {
		awaited := h.round.awaited
		r.judgeWait()
		r.onCertificate(r.peers.self, route.Direct, h.tally.Certificate(awaited))
	}
}

// judgeWait ends the round's wait, and notes who made it worth while.
func (r *Replica) judgeWait() {
	h := r.height
	rd := h.round
	for _, id := range rd.awaitedOf {
		switch s := r.stragglers[id]; {
		case !h.tally.Has(rd.awaited.Kind, rd.number, id):
			r.stragglers[id] = straggler{vain: min(s.vain+1, maxVain), skip: 1<<s.vain - 1}
		case s.vain > 1:
			r.stragglers[id] = straggler{vain: s.vain - 1}
		default:
			delete(r.stragglers, id)
		}
	}
	if len(rd.awaitedOf) > 0 && rd.awaited.Kind == chain.Commit {
		r.overdrawn = min(r.overdrawn+max(r.now.Elapsed-rd.reserveAt, 0), r.cfg.RoundTimeout/20)
	}
	rd.awaitedOf, r.timers[lastVotesTimer] = nil, never
}
