package engine_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/proctest"
)

// court raises the evidence age on the transaction "raise", and notes each offence that it is told of.
type court struct {
	abci.BaseApplication
	prunes bool

	mu       sync.Mutex
	height   int64
	offences []abci.Misbehavior
}

func (c *court) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return &abci.ResponseInfo{LastBlockHeight: c.height}, nil
}

func (c *court) FinalizeBlock(ctx context.Context, block *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.height, c.offences = block.Height, append(c.offences, block.Misbehavior...)
	reply, err := c.BaseApplication.FinalizeBlock(ctx, block)
	if len(block.Txs) > 0 && string(block.Txs[0]) == "raise" {
		reply.ConsensusParamUpdates = &cmtproto.ConsensusParams{Evidence: &cmtproto.EvidenceParams{MaxAgeNumBlocks: 1000, MaxAgeDuration: time.Hour, MaxBytes: 1 << 20}}
	}
	return reply, err
}

func (c *court) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.prunes {
		return &abci.ResponseCommit{RetainHeight: c.height}, nil
	}
	return &abci.ResponseCommit{}, nil
}

func (c *court) heard() []abci.Misbehavior {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.offences)
}

// raisedAfterPruning runs four members, some of which have pruned height 1 by the
// time that the evidence age is raised. The key that it gives is an observer's.
func raisedAfterPruning(t *testing.T, rules chain.Rules, pruning int) ([]*proctest.Local, *sigs.Key) {
	nodes, observer := network(t), sigs.FromSeed([32]byte{1})
	g := *nodes[0].Chain.Genesis
	g.Rules, g.Params.EvidenceBlocks = rules, 2
	c, err := catalog.Open(&g)
	require.NoError(t, err)
	for i, n := range nodes {
		n.Chain, n.App, n.Config.P2P.Observers = c, &court{prunes: i < pruning}, []chain.PubKey{observer.Key()}
	}
	// Pruning takes whole segments, and each start begins one.
	for _, height := range []chain.Height{6, 12} {
		proctest.Start(nodes...)
		nodes[0].Advance(height)
		for _, n := range nodes[:pruning] {
			proctest.Until(t, "it has pruned", func() bool {
				s, err := n.Client.Status(t.Context())
				return err == nil && s.Sync.Earliest >= height
			})
		}
		proctest.Stop(nodes...)
	}
	proctest.Start(nodes...)
	raised := nodes[0].Commit("raise") + 1
	for _, n := range nodes {
		n.Reach(raised)
	}
	return nodes, observer
}

// accuse tells a node that member 3 has voted twice at each of the heights.
func accuse(t *testing.T, nodes []*proctest.Local, observer *sigs.Key, to *proctest.Local, heights ...chain.Height) {
	peer := dial(t, observer, to)
	proctest.Until(t, "the link is up", func() bool { return peer.ups.Load() > 0 })
	for _, h := range heights {
		gossip := &message.Gossip{Records: chain.Records{Evidence: []chain.Evidence{doubleVote(t, nodes, 3, h)}}}
		require.True(t, peer.Send(to.PubKey(), p2p.Control, wire.Encode(gossip)))
	}
}

func doubleVote(t *testing.T, nodes []*proctest.Local, id chain.MemberID, h chain.Height) chain.Evidence {
	culprit, err := sigs.FromPrivate(nodes[id].Key)
	require.NoError(t, err)
	var votes [2]chain.Vote
	for i := range votes {
		votes[i] = chain.Vote{Kind: chain.Commit, Height: h, Block: chain.Hash{byte(1 + i)}, Signer: id}
		nodes[id].Chain.Domain.Sign(culprit, &votes[i])
	}
	return chain.Equivocation(votes[0], votes[1])
}

func TestEvidenceBeyondItsParameterWaitsForAnotherBlock(t *testing.T) {
	t.Parallel()
	nodes, observer := network(t), sigs.FromSeed([32]byte{1})
	g := *nodes[0].Chain.Genesis
	g.Params.EvidenceBytes = chain.EvidenceBytes
	c, err := catalog.Open(&g)
	require.NoError(t, err)
	for _, n := range nodes {
		n.Chain, n.App, n.Config.P2P.Observers = c, &court{}, []chain.PubKey{observer.Key()}
	}
	proctest.Start(nodes...)
	nodes[0].Commit("first")
	peer := dial(t, observer, nodes[0])
	proctest.Until(t, "the link is up", func() bool { return peer.ups.Load() > 0 })
	both := []chain.Evidence{doubleVote(t, nodes, 2, 1), doubleVote(t, nodes, 3, 1)}
	require.True(t, peer.Send(nodes[0].PubKey(), p2p.Control, wire.Encode(&message.Gossip{Records: chain.Records{Evidence: both}})))
	proctest.Until(t, "both offences are recorded", func() bool {
		nodes[0].Advance(nodes[0].Height() + 1)
		return len(nodes[0].App.(*court).heard()) == 2
	})
}

func TestARaisedEvidenceAgeStopsNoPrunedNode(t *testing.T) {
	for _, rules := range []chain.Rules{chain.Rules1, chain.Rules2} {
		t.Run(fmt.Sprint("rules ", rules), func(t *testing.T) {
			t.Parallel()
			nodes, observer := raisedAfterPruning(t, rules, 1)
			// It is older than the first age allowed, and within the raised one.
			recent := nodes[0].Height()
			nodes[0].Advance(recent + 5)
			archive := nodes[1]
			accuse(t, nodes, observer, archive, 1, recent)
			proctest.Until(t, "an offence is recorded", func() bool {
				archive.Advance(archive.Height() + 1)
				return len(archive.App.(*court).heard()) > 0
			})
			want := archive.App.(*court).heard()
			require.EqualValues(t, recent, want[0].Height)
			after := archive.Commit("after") // the app hears of a block before the node shows it
			for _, n := range nodes {
				n.Reach(after)
				require.Equal(t, want, n.App.(*court).heard())
			}
			proctest.Stop(nodes...)
		})
	}
}

func TestUnderRules1APrunedNodeRefusesABlockThatItCouldNotRun(t *testing.T) {
	t.Parallel()
	nodes, observer := raisedAfterPruning(t, chain.Rules1, 3)
	// A start makes it forget that the age was lower, so it proposes the evidence.
	const leader = 3
	proctest.Stop(nodes[leader])
	proctest.Start(nodes[leader])
	nodes[leader].Commit("back")
	accuse(t, nodes, observer, nodes[leader], 1)
	proctest.Until(t, "its block is refused", func() bool {
		nodes[0].Advance(nodes[0].Height() + 1)
		return nodes[0].Logged("evidence that this node has pruned")
	})
	nodes[0].Advance(nodes[0].Height() + 1)
	require.Empty(t, nodes[leader].App.(*court).heard())
	proctest.Stop(nodes...)
}
