package protocoltest

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Agents runs every member's agent as far as statements go. Notes between
// agents are lost and none is ever woken, which a protocol must survive.
type Agents struct {
	net     *Net
	agents  []protocol.Agent // by MemberID
	pending []chain.Statement
	// Work counts the published statements that would make a block.
	Work int
}

// NewAgents starts with no memory, as after a restart of every member.
func NewAgents(n *Net) *Agents { return &Agents{net: n} }

// Of returns a member's agent, once Statements has started it.
func (a *Agents) Of(id chain.MemberID) protocol.Agent { return a.agents[id] }

// Statements shows the living members' agents the next height, and returns all
// that they have published since the last call.
func (a *Agents) Statements() []chain.Statement {
	s := a.net.State
	active, ok := s.Chain.Protocol.(protocol.Active)
	if !ok {
		return nil
	}
	for i := range s.Members {
		id := chain.MemberID(i)
		if i == len(a.agents) {
			a.agents = append(a.agents, active.NewAgent(world{a, id}, chain.Hash(Key(id))))
		}
		if s.Members.Has(id) && a.net.Habits[id] != Dead {
			a.agents[id].OnHeight(s.Position(), s.Protocol)
		}
	}
	published := a.pending
	a.pending = nil
	return published
}

type world struct {
	*Agents
	self chain.MemberID
}

func (w world) Self() chain.MemberID { return w.self }

func (w world) Now() chain.Time { return w.net.State.Time }

func (world) RoundTimeout() time.Duration { return Timeout }

func (w world) Attest(body []byte) chain.Attestation {
	return chain.Attestation{Signer: w.self, Body: body}
}

func (w world) Publish(note chain.Note) error {
	st := w.net.Statement(w.self, note)
	for i := range w.pending {
		if w.pending[i].Signer == w.self {
			st.Seq++
		}
	}
	work, err := w.net.State.CheckStatement(&st, w.pending)
	if err != nil {
		return err
	}
	w.pending = append(w.pending, st)
	if work {
		w.Work++
	}
	return nil
}

func (world) Tell(chain.Note, ...chain.MemberID) {}

func (world) Approve(chain.Hash) {}

func (world) WakeAfter(time.Duration) {}
