package replica

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// A leader's prepare waits for its own application and disk. Where the lineup is paced, it
// sends a draft of the block first, so that the voters' applications and disks work meanwhile.
//
// A voter may promise a prepare on a draft alone: the six rules do not rest on the leader's
// signature. But it sends that prepare only after the leader's, so that a leader which
// wants votes for two blocks in time to use them must still sign the evidence against itself.

// drafting is one round's part in that.
type drafting struct {
	draft *message.Draft
	// outlined is one whose parent's certificate has yet to be filled in.
	outlined *message.Draft
	// filled has its endorsements among the first filledTo voters.
	filled     []chain.Endorsement
	filledTo   int
	unfillable bool
	// askedWhole says that this voter has given up on filling it, and spelt who has had the whole from this leader.
	askedWhole bool
	spelt      roll
	// signature carries the leader's prepare, which may overtake a large draft.
	signature *message.Votes
	// held is a promise whose prepare waits for it.
	held *core.Kept
}

// worthDrafting is how long a leader's check and sync must take to pay for the extra message.
const worthDrafting = 250 * time.Microsecond

// planDraft follows the leader's choice of a block.
func (r *Replica) planDraft() {
	switch {
	case !r.height.lineup.Paced:
	case r.preparing >= worthDrafting || r.outlines():
		r.sendDraft()
	default:
		r.after(draftTimer, 4*worthDrafting) // this block may be heavier than the last
	}
}

func (r *Replica) sendDraft() {
	h := r.height
	if rd := h.round; rd.proposal == nil && rd.verdict.stage != refused && h.blocks[rd.allowed.Block()] != nil {
		rd.draft = &message.Draft{Sketch: r.sketchOf(h.blocks[rd.allowed.Block()]), Timeouts: h.voter.Promise().Entry.Timeouts}
		rd.shownAt = r.now.Elapsed
		r.send(r.outlined(rd.draft), h.lineup.Voters.IDs()...)
	}
}

func (r *Replica) onDraft(from chain.MemberID, m *message.Draft) {
	h, entry := r.height, chain.Entry{Timeouts: m.Timeouts}
	if m.Parent != nil {
		r.onOutlined(from, m)
		return
	}
	allowed, err := h.lineup.Allow(&m.Sketch.Header, m.Timeouts)
	if err == nil && (!h.lineup.Paced || from != h.lineup.Leader(entry.Round())) {
		err = fmt.Errorf("member %d sent a draft for round %d, in which it may not", from, entry.Round())
	}
	if err != nil {
		r.drop(from, err)
		return
	}
	r.enter(from, entry)
	if rd := h.round; entry.Round() == rd.number && rd.allowed.Block().IsZero() && from != r.peers.self {
		rd.draft, rd.allowed, rd.shownAt = m, allowed, r.now.Elapsed
		h.learn(allowed.Block(), &m.Sketch, from)
		r.joinDraft()
	}
}

// noteSignature keeps a prepare that the round's leader has sent by itself.
func (r *Replica) noteSignature(from chain.MemberID, m *message.Votes) {
	rd, v := r.height.round, &m.Votes[0]
	if from == rd.leader && v.Signer == from && v.Kind == chain.Prepare && v.Round == rd.number && len(m.Votes) == 1 {
		rd.signature = m
		r.joinDraft()
	}
}

func (r *Replica) joinDraft() {
	rd := r.height.round
	if m := rd.signature; m != nil && rd.draft != nil && rd.proposal == nil && m.Votes[0].Block == rd.allowed.Block() {
		r.onProposal(rd.leader, rd.draft.Signed(m.Step, m.Votes[0]))
	}
}

// unsigned reports whether this voter's promise rests on nothing but a draft.
func (r *Replica) unsigned() bool {
	rd := r.height.round
	signed := rd.proposal != nil && rd.proposal.Prepare.Block == r.height.voter.Promise().Prepared
	return rd.draft != nil && !signed && rd.prepared == nil && rd.leader != r.peers.self
}

// release sends the prepare that has waited for the leader's.
func (r *Replica) release() {
	rd := r.height.round
	if kept := rd.held; kept != nil && !r.unsigned() {
		r.onSaved(*kept)
		rd.held = nil
	}
}
