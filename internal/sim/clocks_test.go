package sim

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

const year = 365 * 24 * time.Hour

// startFast restarts nodes with clocks that are ahead, so that they see no leap.
func startFast(who nodes, by, span time.Duration) []scenario.Fault {
	return []scenario.Fault{{Kind: scenario.Clock, Nodes: who, By: by, For: span}, {Kind: scenario.Crash, Nodes: who, For: time.Millisecond}}
}

func TestAFastClockCostsItsOwnerItsTurn(t *testing.T) {
	s := wide(20)
	s.Faults = startFast(nodes{2}, time.Hour, 0)
	r := pass(t, s, Options{})
	require.Positive(t, r.Paths[Path(replica.RefusedBlock)])
	require.Less(t, r.State.Time.Sub(epoch), time.Minute)
}

func TestClocksThatLeapForAMomentDoNotMoveBlockTime(t *testing.T) {
	for _, who := range []nodes{{0, 1}, {0, 1, 2, 3}} {
		s := wide(20)
		s.Faults = []scenario.Fault{{Kind: scenario.Clock, Nodes: who, By: year, At: time.Second, For: 10 * time.Second}}
		r := pass(t, s, Options{})
		require.Less(t, r.State.Time.Sub(epoch), time.Minute)
		require.Zero(t, r.Paths[LaterRound])
	}
}

func TestALeapThatLastsIsBelieved(t *testing.T) {
	s := wide(120)
	s.Load.Clients, s.Load.Pause = 1, 3*time.Second
	s.Faults = []scenario.Fault{{Kind: scenario.Clock, By: time.Hour, At: time.Second}}
	r := pass(t, s, Options{})
	require.InDelta(t, time.Hour+r.Took, r.State.Time.Sub(epoch), float64(5*time.Second))
	require.Zero(t, r.Paths[LaterRound])
}

func TestProbationsEndWhileBlockTimeIsAheadOfTheClocks(t *testing.T) {
	for rules, blocks := range map[chain.Rules]int{chain.Rules1: 4500, chain.Rules2: 400} {
		s := wide(blocks)
		s.RulesVersion, s.Load.Clients = rules, 1
		s.Faults = startFast(nodes{0, 1, 2, 3}, year, time.Second)
		s.Byzantine = []scenario.Byzantine{{Node: 3, Behaviours: []scenario.Behaviour{scenario.NeverPropose}, At: 2 * time.Second, For: 2 * time.Second}}
		punished := false
		r := pass(t, s, Options{OnBlock: func(_ *chain.Block, _ Block, after *standing.State) {
			punished = punished || after.Protocol.Standing(3).Role == protocol.RoleOnProbation
		}})
		require.True(t, punished)
		require.False(t, r.State.Protocol.Standing(3).Punished(), "rules %d: %s", rules, r.State.Protocol.Standing(3).Why)
		require.Zero(t, r.Paths[Path(replica.RefusedBlock)])
		ahead := r.State.Time.Sub(epoch) - r.Took
		require.True(t, ahead > year/2 && ahead < year-r.Took/2, "the clocks must gain on block time, which is %s ahead", ahead)
	}
}
