package engine_test

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/proctest"
)

// mockPeer holds a link to one node, and sends whatever a test gives it.
type mockPeer struct {
	*p2p.Network
	ups, downs atomic.Int64
}

func (m *mockPeer) PeerUp(chain.PubKey)                      { m.ups.Add(1) }
func (m *mockPeer) PeerDown(chain.PubKey)                    { m.downs.Add(1) }
func (*mockPeer) Frame(chain.PubKey, p2p.Lane, []byte) error { return nil }
func (*mockPeer) Refused(chain.PubKey, p2p.Refusal)          {}

func dial(t *testing.T, key *sigs.Key, target *proctest.Local) *mockPeer {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	m := &mockPeer{}
	// Its own limit is above the node's, so that it can send too much.
	m.Network, err = p2p.New(p2p.Config{Signer: key, Genesis: target.Chain.Domain.Genesis, Listener: listener, Control: p2p.Limits{FrameBytes: 8 << 20}})
	require.NoError(t, err)
	m.SetPeers([]p2p.Peer{{Key: target.PubKey(), Addr: target.Config.P2P.Listen}})
	m.Start(m)
	t.Cleanup(m.Close)
	return m
}

func TestABadMessageDropsThatLinkAndNothingElse(t *testing.T) {
	const farHeight = 1 << 40
	for name, frame := range map[string]func(*sigs.Key, chain.Domain) []byte{
		"garbage":   func(*sigs.Key, chain.Domain) []byte { return []byte("not a message") },
		"oversized": func(*sigs.Key, chain.Domain) []byte { return make([]byte, 2<<20) },
		"malformed": func(*sigs.Key, chain.Domain) []byte { return wire.Encode(&message.Votes{}) },
		"another's vote": func(key *sigs.Key, d chain.Domain) []byte {
			v := chain.Vote{Kind: chain.Commit, Height: farHeight, Block: chain.Hash{1}, Signer: 1}
			d.Sign(key, &v)
			return wire.Encode(&message.Votes{Votes: []chain.Vote{v}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := network(t)
			proctest.Start(nodes[:3]...)
			key, err := sigs.FromPrivate(nodes[3].Key)
			require.NoError(t, err)
			peer := dial(t, key, nodes[0])
			proctest.Until(t, "all link", func() bool { return peer.ups.Load() == 1 && len(nodes[0].Status().Peers) == 3 })

			require.True(t, peer.Send(nodes[0].PubKey(), p2p.Control, frame(key, nodes[0].Chain.Domain)))
			proctest.Until(t, "the link drops", func() bool { return peer.downs.Load() > 0 })
			nodes[0].Commit("still=working")
		})
	}
}

func TestRefusalsCountWhenAnOfferReleasesTheirBatch(t *testing.T) {
	t.Parallel()
	nodes := network(t)
	proctest.Start(nodes[0])
	defer proctest.Stop(nodes[0])
	key, err := sigs.FromPrivate(nodes[3].Key)
	require.NoError(t, err)
	peer := dial(t, key, nodes[0])
	send := func(m message.Message) bool { return peer.Send(nodes[0].PubKey(), p2p.Bulk, wire.Encode(m)) }

	refused := make([][]byte, 60_000)
	for i := range refused {
		refused[i] = fmt.Append(nil, i)
	}
	// It waits behind a gap until the offer raises the floor.
	proctest.Until(t, "the link is up", func() bool {
		return peer.ups.Load() > 0 && send(&message.Batch{Stream: message.Stream{Run: 1, Floor: 1, Seq: 2}, Txs: chain.NewTxs(refused)})
	})
	raised := message.Stream{Run: 1, Floor: 2, Seq: 2}
	require.True(t, send(&message.Offer{Stream: raised}))
	proctest.Until(t, "the peer is blamed", func() bool {
		return send(&message.Batch{Stream: raised}) && nodes[0].Logged("the app refuses its transactions")
	})
}

func TestAStrangerGetsNoLinkButAnAdmittedObserverFollows(t *testing.T) {
	t.Parallel()
	nodes := network(t)
	observer := network(t)[0]
	observer.Chain = nodes[0].Chain
	nodes[1].Config.P2P.Observers = []chain.PubKey{observer.PubKey()}
	proctest.Start(nodes...)

	stranger := dial(t, sigs.FromSeed([32]byte{1}), nodes[0])
	proctest.Until(t, "the stranger is turned away", func() bool { return stranger.Peers()[0].LastError != "" })

	before := tx("before=1")
	nodes[0].Commit("before=1")
	proctest.Start(observer)
	awaitCommit(t, observer, before.Hashes[0])
	observer.Commit("through=observer")
	require.Zero(t, stranger.ups.Load())
}
