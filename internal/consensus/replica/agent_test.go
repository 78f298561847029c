package replica_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// puppet is a protocol and its judge, which leaves approving to the test.
type puppet struct {
	fixedLineup
	protocol.Agent
	world protocol.World
}

func (p *puppet) NewAgent(w protocol.World, _ chain.Hash) protocol.Agent {
	p.world = w
	return p
}

func (*puppet) OnHeight(protocol.Position, protocol.State) {}
func (*puppet) OnBlock(*chain.Block, bool)                 {}

// approveEarly approves a block on which the application has yet to answer.
func approveEarly(t *testing.T) (*stage, chain.Hash) {
	s := &stage{t: t}
	s.start(1, false, false)
	p := &puppet{fixedLineup: s.state.Protocol.(fixedLineup)}
	c, err := standing.NewChain(s.state.Chain.Genesis, &protocol.Definition{New: func(protocol.Config) (protocol.Protocol, error) { return p, nil }})
	require.NoError(t, err)
	s.state, err = c.Start(chain.Updates{})
	require.NoError(t, err)
	s.boot()
	s.makeBlock("A", 0, 0)
	b := s.blocks["A"]
	s.replica.Step(replica.Clock{Wall: s.wall()}, replica.Received{From: 0, Message: &message.Proposal{
		Sketch: message.Sketch{Head: b.Head, Parts: []message.Part{{Txs: b.Txs}}}, Prepare: s.vote(chain.Prepare, "A", 0, 0),
	}})
	p.world.Approve(b.Hash())
	s.step(replica.Tick{})
	s.wait(time.Second/4 - 1)
	require.Empty(t, s.unsynced, "it prepared before the application answered")
	return s, b.Hash()
}

func TestAnEarlyApprovalWaitsForTheApplication(t *testing.T) {
	const prepared = "save round=0 prepared=A lock=- with block A"
	s, block := approveEarly(t)
	s.step(replica.Checked{Block: block})
	s.wait(time.Second / 8)
	require.Contains(t, s.log, "refuse: the application rejected it")
	require.Empty(t, s.unsynced)

	s, block = approveEarly(t)
	s.step(replica.Checked{Block: block, Accepted: true})
	require.Contains(t, s.log, prepared)

	s, _ = approveEarly(t)
	s.wait(1)
	require.Contains(t, s.log, prepared, "the approval stands in for a silent application")
}
