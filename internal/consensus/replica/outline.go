package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// Among many voters the parent's certificate is most of a proposal, and sending it to each
// takes the leader longer than all else. They have just seen its votes, so a draft only
// outlines it. A voter that lacks one says that it waits, and gets the whole proposal.

// outlines reports whether this leader's draft is to do that.
func (r *Replica) outlines() bool {
	return r.height.round.number == 0 && r.votes != nil && len(r.height.lineup.Voters.IDs()) > route.FewVoters && r.unfilled <= unfilledCost
}

// unfilledCost is for how many heights one outline that could not be filled counts. A faulty
// voter can spoil any, by giving its vote to the next leader alone, and so would spoil one in that many.
const unfilledCost = 8

// judgeOutline comes as the height ends.
func (r *Replica) judgeOutline() {
	if r.unfilled = max(r.unfilled-1, 0); r.height.round.askedWhole {
		r.unfilled = min(r.unfilled+unfilledCost, 4*unfilledCost)
	}
}

func (r *Replica) outlined(d *message.Draft) *message.Draft {
	if !r.outlines() {
		return d
	}
	short := *d
	if short.Parent = message.OutlineOf(d.Sketch.Records.Parent); short.Parent != nil {
		short.Sketch.Records.Parent = nil
	}
	return &short
}

// spellOut answers a voter that says it waits, once.
func (r *Replica) spellOut(voter chain.MemberID) {
	h := r.height
	if rd := h.round; rd.leader == r.peers.self && rd.draft != nil && r.outlines() && h.lineup.Voters.Has(voter) && !rd.spelt.who[voter] {
		rd.spelt.add(voter, h.lineup.Voters)
		if rd.proposal == nil {
			r.send(rd.draft, voter)
		} else {
			r.send(rd.proposal, voter)
		}
	}
}

func (r *Replica) onOutlined(from chain.MemberID, m *message.Draft) {
	h := r.height
	if rd := h.round; h.lineup.Paced && from == rd.leader && m.Timeouts == nil && rd.number == 0 && rd.outlined == nil {
		rd.outlined = m
		r.awaitOutline()
		r.fillOutline()
	}
}

// awaitOutline gives votes that are still on their way a moment.
func (r *Replica) awaitOutline() {
	if r.height.round.draft == nil {
		r.after(nudgeTimer, r.soon(r.cfg.RoundTimeout/20, 0))
	}
}

// fillOutline goes on from the first signer whose vote was not here.
func (r *Replica) fillOutline() {
	rd := r.height.round
	if rd.outlined == nil || rd.unfillable || r.parent == nil || !rd.allowed.Block().IsZero() {
		return
	}
	o, voters := rd.outlined.Parent, r.state.Last.Lineup.Voters.IDs()
	for ; rd.filledTo < len(voters); rd.filledTo++ {
		if id := voters[rd.filledTo]; o.Has(id) {
			e, ok := r.endorsement(o, id)
			if !ok {
				return
			}
			rd.filled = append(rd.filled, e)
		}
	}
	whole := &message.Draft{Sketch: rd.outlined.Sketch}
	whole.Sketch.Records.Parent = &chain.Certificate{Kind: o.Kind, Height: r.parent.Height, Round: o.Round, Block: r.parent.Block, Endorsements: rd.filled}
	// A faulty voter may have given the leader another signature, so this is no fault of the leader's.
	if rd.unfillable = whole.WellFormed() != nil; !rd.unfillable {
		r.after(nudgeTimer, r.nudgeAfter())
		r.onDraft(rd.leader, whole)
		rd.unfillable = rd.draft == nil
	}
}

// endorsement finds a member's checked vote for the parent.
func (r *Replica) endorsement(o *message.Outline, id chain.MemberID) (chain.Endorsement, bool) {
	if at, ok := r.parent.Find(id); ok && r.parent.Kind == o.Kind && r.parent.Round == o.Round {
		e := r.parent.Endorsements[at]
		return chain.Endorsement{Signer: id, Slow: e.Slow, Sig: e.Sig}, true
	}
	if r.votes != nil {
		if v := r.votes.Vote(o.Kind, o.Round, id); v != nil && v.Block == r.parent.Block && v.Kind != chain.Timeout {
			return chain.Endorsement{Signer: id, Slow: v.Slow, Sig: v.Sig}, true
		}
	}
	return chain.Endorsement{}, false
}
