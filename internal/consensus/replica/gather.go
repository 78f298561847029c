package replica

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/route"
)

func (r *Replica) onVotes(from chain.MemberID, m *message.Votes) {
	h := r.height
	weightless := func(v chain.Vote) bool { return !h.lineup.Counts(v.Signer, v.Kind, v.Extension) }
	// Votes may outrun the proof of the next round, but those of no later one are kept.
	if m.Votes[0].Round > h.round.number+1 || slices.ContainsFunc(m.Votes, weightless) {
		return
	}
	if rd := h.round; rd.relay != nil && m.Votes[0].Round == rd.number {
		rd.relay.OnVotes(from, m.Step, m.Votes)
	}
	for i := range m.Votes {
		v := &m.Votes[i]
		if len(m.Votes) > 2 {
			// The tally must not keep a whole message for the sake of one vote.
			v = new(m.Votes[i])
		}
		r.take(v)
	}
}

// take counts a vote, once the application has accepted any extension on it.
func (r *Replica) take(v *chain.Vote) {
	if v.Extension != nil && v.Signer != r.peers.self {
		r.verify(v)
	} else {
		r.count(v)
	}
}

// count tallies a prepare or commit, and acts on the certificate that it completes.
func (r *Replica) count(v *chain.Vote) {
	h := r.height
	added, evidence := h.tally.Add(v, nil)
	if evidence != nil {
		r.accuse(*evidence)
	}
	weight, rd := h.tally.Weight(v), h.round
	if !added || h.final != nil || weight < h.lineup.Voters.Quorum() || h.lineup.Paper.On() {
		return
	}
	final := v.Kind == chain.Commit || h.lineup.FastIn(v.Round) && weight == h.lineup.Voters.Total()
	needed := v.Round > rd.number || v.Round == rd.number && rd.prepared == nil && rd.awaited == nil
	if final || needed && !r.waitForRest(v) {
		r.onCertificate(r.peers.self, route.Direct, h.tally.Certificate(v))
	}
}

// patience keeps a leader from waiting for last prepares that keep not coming.
type patience struct{ vain, skip int }

const maxVain = 6

// waitForRest starts a short wait for the prepares beyond a quorum, if fast
// finality is in reach.
func (r *Replica) waitForRest(v *chain.Vote) bool {
	h := r.height
	rd := h.round
	if !h.lineup.FastIn(v.Round) || v.Round != rd.number || rd.relay == nil || !rd.relay.Gathers() || rd.fellBack ||
		slices.ContainsFunc(h.lineup.Voters.IDs(), func(id chain.MemberID) bool { return r.state.Attendance(id).Missing }) {
		return false
	}
	if r.patience.skip > 0 {
		r.patience.skip--
		return false
	}
	// The commit phase would take about as long again as the quorum did.
	rd.awaited = v
	r.after(lastVotesTimer, min(max(r.now.Elapsed-rd.proposedAt, r.cfg.RoundTimeout/500), r.cfg.RoundTimeout/10))
	return true
}

func (r *Replica) stopWaiting() {
	if h := r.height; h.final == nil {
		r.patience.skip = 1 << r.patience.vain
		r.patience.vain = min(r.patience.vain+1, maxVain)
		r.onCertificate(r.peers.self, route.Direct, h.tally.Certificate(h.round.awaited))
	}
}

func (r *Replica) onCertificate(from chain.MemberID, step route.Step, c *chain.Certificate) {
	h := r.height
	final := c.Kind == chain.Commit || h.lineup.Unanimous(c) || h.lineup.Paper.On()
	err := h.lineup.Certified(c, c.Kind)
	if final {
		err = h.lineup.Final(c)
	}
	if err != nil {
		r.drop(from, err)
		return
	}
	if h.lineup.Extended && final && from != r.peers.self {
		r.verifyAll(c)
		return
	}
	if final {
		r.decide(c)
	} else {
		r.enter(from, chain.Entry{Prepared: c})
		if rd := h.round; c.Round == rd.number && rd.prepared == nil {
			rd.prepared = c
			r.accuse(h.tally.Contradictions(c)...)
		}
	}
	switch rd := h.round; {
	case c.Round == rd.number && rd.relay != nil:
		rd.relay.OnCertificate(from, step, c)
	case final && from == r.peers.self && h.lineup.Leader(c.Round) == from:
		// The votes of a past round came together here, perhaps nowhere else.
		post{r}.Certificate(route.Direct, c, h.lineup.Voters.IDs()...)
	}
}
