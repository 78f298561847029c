package pbft

import (
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

func TestMembersLeadInTurnEvenWhenDead(t *testing.T) {
	n, err := protocoltest.New(Definition(), protocoltest.Genesis(Definition(), 4, 0))
	if err != nil {
		t.Fatal(err)
	}
	n.Habits[2] = protocoltest.Dead
	for block := range 40 {
		if l := n.Lineup(); l.Leader(0) != chain.MemberID(block%4) || l.Fast || l.Route.Name() != "mesh" {
			t.Fatalf("block %d has the lineup %+v", block+1, l)
		}
		if err := n.Run(1); err != nil {
			t.Fatal(err)
		}
	}
	if n.Timeouts != 10 {
		t.Errorf("got %d timeouts, want one for each of the dead member's 10 turns", n.Timeouts)
	}
}
