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
	r.noteSignature(from, m)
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
	if final && (!h.lineup.Extended || !r.awaitExtensions(v)) || !final && needed && !r.awaitPrepares(v) {
		r.onCertificate(r.peers.self, route.Direct, h.tally.Certificate(v))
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
		if q := &h.round.inquiry; q.count > 0 && h.final == nil && from != r.peers.self {
			q.informant = from
		}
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
