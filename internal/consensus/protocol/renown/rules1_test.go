package renown

import (
	"slices"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

func old(t *testing.T) net {
	g := protocoltest.Genesis(Definition(), 4, 0)
	g.Rules = chain.Rules1
	return open(t, g)
}

func TestRules1StrikeADeadLeaderAtOnceAndTakeNoReport(t *testing.T) {
	n := old(t)
	n.lapse(2, protocoltest.Dead)
	if m := n.state().records[2]; m.strikes != 1 || m.offendedAt != n.Last.Header.Height || n.Lineup().Paced {
		t.Errorf("got %+v", m)
	}
	if err := n.Step(protocoltest.Block{Statements: []chain.Statement{n.complain(0)}}); err == nil {
		t.Error("a block with a report is valid")
	}
}

func TestSlowLeadersUnderRules1(t *testing.T) {
	t.Run("one that is always slow loses its turns", func(t *testing.T) {
		n := old(t)
		n.Habits[1] = protocoltest.Slow
		if made := n.run(4000); made[1] > 25 {
			t.Errorf("the turns went %v", made)
		}
	})
	t.Run("so does one that is slow every other turn", func(t *testing.T) {
		n := old(t)
		for range 4 {
			n.lapse(1, protocoltest.Slow)
			n.lapse(1, protocoltest.Honest)
		}
		if got := n.state().records[1].offence; got != slowTurns {
			t.Errorf("its offence is %d", got)
		}
	})
	t.Run("a slow turn now and then costs nothing", func(t *testing.T) {
		n := old(t)
		for range 20 {
			n.lapse(1, protocoltest.Slow)
			n.run(20)
		}
		if got := n.state().records[1].offence; got != noOffence {
			t.Errorf("its offence is %d", got)
		}
	})
	t.Run("a network that is always slow bars nobody", func(t *testing.T) {
		n := old(t)
		for id := range chain.MemberID(4) {
			n.Habits[id] = protocoltest.Slow
		}
		if made := n.run(400); !slices.Equal(made, []int{100, 100, 100, 100}) {
			t.Errorf("the turns went %v", made)
		}
	})
}
