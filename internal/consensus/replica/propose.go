package replica

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// leads reports whether this node still has to choose the round's block.
func (r *Replica) leads() bool {
	h := r.height
	rd, p := h.round, h.voter.Promise()
	// Whoever entered by a prepare certificate finds the round's block chosen.
	return h.signs && h.final == nil && rd.leader == r.peers.self && rd.allowed.Block().IsZero() && rd.building == nil &&
		p.Prepared.IsZero() && !p.TimedOut && p.Entry.Prepared == nil
}

// propose chooses the block that the timeouts bind, or has a new one built. It
// leaves this node only with the leader's own prepare; see announce.
func (r *Replica) propose() {
	if !r.leads() {
		return
	}
	h := r.height
	bound := h.lineup.Bind(h.voter.Promise().Entry.Timeouts)
	for _, hash := range bound {
		if block := h.blocks[hash]; block != nil {
			r.notice(ProposedBound, r.peers.self, nil)
			r.choose(block)
			return
		}
	}
	if len(bound) == 0 && !r.rechecking && (r.dueAt() <= r.now.Elapsed || r.summoned()) {
		r.build()
	}
}

func (r *Replica) build() {
	s, rd := r.state, r.height.round
	params := s.ParamsWith(r.execution.Updates)
	head := &chain.Head{
		Header: chain.Header{
			Height: s.Height, Time: r.stamp(), Round: rd.number, Leader: r.peers.self,
			Parent: s.Parent, StateHash: s.Hash(), AppHash: r.execution.AppHash, ResultsHash: r.execution.ResultsHash,
		},
		Records: chain.Records{Parent: r.parent.Bare(), Updates: r.execution.Updates},
	}
	work := r.addRecords(&head.Records, params.BlockBytes())
	head.Header.RecordsRoot = head.Records.Root()
	room := max(params.BlockBytes()-head.Records.Overhead(), 0)
	// A waiting voter can ask for a follow-up before it is due here.
	owed := r.dueAt() <= r.now.Elapsed || s.NeedsFollowUp(&r.execution)
	// Paused work stays out of a follow-up. It would make that a block with work, and
	// an app whose hash changes with every block would never come to rest.
	var txs chain.Txs
	if !work && r.pool.WorkAt() > r.now.Elapsed && owed {
		head.Header.FollowUp = s.NextFollowUp()
	} else {
		txs = r.pool.Reap(r.now.Elapsed, room, params.MaxGas)
	}
	rd.building = head
	r.emit(Build{State: s, Head: head, Parent: r.parent, Txs: txs, MaxTxBytes: room})
}

func (r *Replica) onBuilt(e Built) {
	h := r.height
	if h == nil || e.Height != r.state.Height || e.Round != h.round.number || h.round.building == nil {
		return
	}
	block := &chain.Block{Head: *h.round.building, Txs: e.Txs}
	block.Header.TxCount, block.Header.TxRoot = e.Txs.Len(), e.Txs.Root()
	h.blocks[block.Hash()] = block
	r.choose(block)
}

// choose makes a block the round's, under the same rule as any voter applies.
func (r *Replica) choose(block *chain.Block) {
	h := r.height
	allowed, err := h.lineup.Allow(&block.Header, h.voter.Promise().Entry.Timeouts)
	if err != nil {
		r.notice(RefusedBlock, r.peers.self, err)
		return
	}
	h.round.allowed = allowed
	r.planDraft()
}

// announce sends the leader's block, signed by its prepare.
func (r *Replica) announce(prepare chain.Vote, timeouts *chain.Timeouts) {
	h := r.height
	rd := h.round
	r.timers[draftTimer] = never
	if rd.draft != nil {
		rd.proposal = rd.draft.Signed(route.Direct, prepare)
	} else {
		rd.proposal = &message.Proposal{Sketch: r.sketchOf(h.blocks[prepare.Block]), Prepare: prepare, Timeouts: timeouts}
		rd.shownAt = r.now.Elapsed
	}
	rd.relay.OnProposal(r.peers.self, route.Direct)
	r.timers[bypassTimer] = max(r.now.Elapsed+r.cfg.RoundTimeout/8, min(rd.startedAt, r.now.Elapsed)+r.cfg.RoundTimeout/4)
	if rd.fellBack {
		r.send(rd.proposal, h.lineup.Voters.IDs()...)
	}
	r.send(rd.proposal, h.lineup.Advisers...)
}

func (r *Replica) onProposal(from chain.MemberID, m *message.Proposal) {
	h, v := r.height, &m.Prepare
	if header := m.Sketch.Header; (header.Height != v.Height || header.Round > v.Round) && header.Refutes(v) {
		r.accuse(chain.Evidence{Vote: *v, Header: &header})
		return
	}
	allowed, err := h.lineup.Allow(&m.Sketch.Header, m.Timeouts)
	if err == nil && v.Signer != h.lineup.Leader(v.Round) {
		err = fmt.Errorf("member %d proposed in round %d, which it does not lead", v.Signer, v.Round)
	}
	if err != nil {
		r.drop(from, err)
		return
	}
	r.enter(from, chain.Entry{Timeouts: m.Timeouts})
	// To relay a false adoption would cost this node its links to builds that cannot read one.
	if a := m.Sketch.Records.Adoption; a != nil && r.state.CheckAdoption(a) != nil {
		return
	}
	// Only a round's first block is kept unasked, however many its leader signs.
	if wanted, _ := r.wanted(); !h.proposed[v.Round] || v.Block == wanted {
		h.proposed[v.Round] = true
		h.learn(v.Block, &m.Sketch, v.Signer)
	}
	if rd := h.round; v.Round == rd.number && v.Signer != r.peers.self {
		if rd.proposal == nil {
			if rd.allowed != allowed {
				rd.verdict = verdict{} // any was on a draft of another block
			}
			rd.proposal, rd.allowed = m, allowed
		}
		if rd.relay != nil && rd.allowed == allowed {
			rd.relay.OnProposal(from, m.Step)
		}
	}
	r.count(v)
}
