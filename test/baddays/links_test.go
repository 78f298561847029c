package baddays

import (
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/test/proctest"
)

func TestAVoterThatMissesItsLeadersFramesKeepsUp(t *testing.T) {
	t.Parallel()
	members := network(t)
	victim := members[3]
	var lost atomic.Int64
	interpose(t, victim, members[:3], func(fromVictim bool, frame []byte) bool {
		switch m, _ := wire.Decode(frame); m.(type) {
		case *message.Proposal, *message.Certified, *message.Fetched, *message.Filling:
			if !fromVictim && rand.N(4) == 0 {
				lost.Add(1)
				return false
			}
		}
		return true
	})
	proctest.Start(members...)
	l := startLoad(t, "k", 100, members[0], victim)
	awaitLosses := func(more int) {
		want := lost.Load() + int64(more)
		proctest.Until(t, "frames are lost", func() bool { return lost.Load() >= want })
	}
	awaitLosses(fewer(40))
	victim.Reach(members[0].Height())

	// From here on, every block needs its vote.
	proctest.Stop(members[2])
	awaitLosses(fewer(8))
	l.await(t, 4)
	// A stop that has to give up on a worker is an error.
	proctest.Stop(victim)
}

func TestAMemberReturnsAtAnotherAddress(t *testing.T) {
	t.Parallel()
	members := network(t)
	mover := members[3]
	proctest.Start(members...)
	mover.Reach(members[0].Commit("before=1"))
	proctest.Stop(mover)
	l := startLoad(t, "k", 10, members[0])
	l.await(t, fewer(100))
	l.stop()

	mover.Config.P2P.Listen = fmt.Sprint("127.0.0.1:", proctest.Ports(t, 1))
	proctest.Start(mover)
	for _, m := range members {
		proctest.Until(t, "all are linked", func() bool { return len(m.Status().Peers) == 3 })
	}
	proctest.Stop(members[0])
	mover.Commit("after=1")
	require.NoError(t, mover.lacks(l.receipts(), 10))
}
