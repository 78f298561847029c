package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// post sends for the current round's relay.
type post struct{ r *Replica }

func (p post) Proposal(step route.Step, to ...chain.MemberID) {
	m := p.r.height.round.proposal
	if m == nil {
		return
	}
	// The first copy completes the draft that went before it.
	if rd := p.r.height.round; rd.leader == p.r.peers.self && rd.draft != nil && rd.signature == nil {
		rd.signature = &message.Votes{Step: step, Votes: []chain.Vote{m.Prepare}}
		p.r.send(rd.signature, to...)
		return
	}
	if m.Step != step {
		relabelled := *m
		relabelled.Step = step
		m = &relabelled
	}
	p.r.send(m, to...)
}

func (p post) Votes(step route.Step, votes []chain.Vote, to ...chain.MemberID) {
	if len(votes) > 0 {
		p.r.send(&message.Votes{Step: step, Votes: votes}, to...)
	}
}

func (p post) Certificate(step route.Step, c *chain.Certificate, to ...chain.MemberID) {
	p.r.send(&message.Certified{Step: step, Certificate: c}, p.r.successorFirst(c, to)...)
}

// successorFirst has a final certificate go to the next leader before it queues for many others.
func (r *Replica) successorFirst(c *chain.Certificate, to []chain.MemberID) []chain.MemberID {
	h := r.height
	block := h.blocks[c.Block]
	if !h.lineup.Paced || len(to) <= route.FewVoters || h.final != c || c.Block != h.voter.Promise().Prepared || block == nil {
		return to
	}
	return putFirst(r.state.Apply(&block.Head).LineupWith(chain.Updates{}).Leader(0), to)
}

func (p post) WakeAfter(d time.Duration) { p.r.after(relayTimer, d) }
