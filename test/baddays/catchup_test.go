package baddays

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// braggart is a member that never votes, claims a far height, and answers every
// request for blocks at once with the first ones: a full answer, genuine and useless.
type braggart struct {
	answers map[chain.PubKey]*atomic.Int64
}

// brag links the member's key to the targets, of which the first must run and hold those blocks.
func (m *member) brag(targets ...*member) *braggart {
	b, e := &braggart{answers: map[chain.PubKey]*atomic.Int64{}}, m.impersonate()
	var oldest atomic.Pointer[message.Finals]
	e.onFrame = func(from chain.PubKey, _ p2p.Lane, frame []byte) {
		decoded, _ := wire.Decode(frame)
		switch heard := decoded.(type) {
		case *message.Finals:
			oldest.Store(heard)
		case *message.Status:
			if oldest.Load() == nil {
				e.Send(targets[0].PubKey(), p2p.Control, wire.Encode(&message.Sync{From: 1}))
			} else {
				e.Send(from, p2p.Control, wire.Encode(&message.Status{Height: 1 << 40}))
			}
		case *message.Sync:
			if blocks := oldest.Load(); blocks != nil && e.Send(from, p2p.Bulk, wire.Encode(blocks)) {
				b.answers[from].Add(1)
			}
		}
	}
	var peers []p2p.Peer
	for _, target := range targets {
		b.answers[target.PubKey()], peers = new(atomic.Int64), append(peers, target.peer())
	}
	e.SetPeers(peers)
	e.Start(e)
	proctest.Until(m.T, "the braggart holds old blocks", func() bool { return oldest.Load() != nil })
	require.Len(m.T, oldest.Load().Blocks, message.MaxFinals)
	return b
}

// answered gives the condition that a member has had so many answers.
func (b *braggart) answered(m *member, count int64) func() bool {
	return func() bool { return b.answers[m.PubKey()].Load() >= count }
}

func awaitBlock(n *proctest.Node, height chain.Height) {
	n.AwaitStatus("the others' height", func(s api.Status) bool { return s.Consensus.Height > height })
}

func TestAFalseHeightAndOldBlocksHoldNobodyBack(t *testing.T) {
	t.Parallel()
	members := network(t)
	level, laggard, faulty := members[:2], members[2], members[3]
	var nodes []*proctest.Node
	for _, m := range members {
		nodes = append(nodes, m.spawn())
	}
	var top chain.Height
	advance := func(to chain.Height) {
		for top < to {
			top = level[0].Commit("step=%d", top)
		}
	}
	advance(message.MaxFinals + 1)
	awaitBlock(nodes[2], top)
	nodes[2].Kill()
	advance(top + 20)
	// One more block records the app's hash, and then the chain rests.
	top++
	awaitBlock(nodes[0], top)
	awaitBlock(nodes[1], top)
	nodes[3].Kill()

	b := faulty.brag(members[:3]...)
	for i, m := range level {
		nodes[i].Await("a first answer", b.answered(m, 1))
		enough := b.answered(m, b.answers[m.PubKey()].Load()+3)
		nodes[i].AwaitStatus("further answers", func(s api.Status) bool {
			require.True(t, s.Consensus.Ready, "a level node is not ready: %s", s.Consensus.NotReady)
			return enough()
		})
	}

	// The laggard hears the braggart before anybody else, and is patient enough that
	// its answers count as prompt on a busy machine too.
	laggard.Config.RoundTimeout = time.Second
	nodes[0].Kill()
	nodes[1].Kill()
	nodes[2] = laggard.spawn()
	nodes[2].Await("an answer to the laggard", b.answered(laggard, 1))
	nodes[0], nodes[1] = level[0].spawn(), level[1].spawn()
	awaitBlock(nodes[2], top)

	// Every block needs the laggard's vote.
	startLoad(t, "k", 10, members[:3]...).await(t, 6)
	for _, n := range nodes[:3] {
		n.AwaitStatus("readiness", func(s api.Status) bool { return s.Consensus.Ready })
	}
}
