package engine

import (
	"log/slog"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/budget"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/chaintest"
)

// laggard reads no further than its first frame until it is woken.
type laggard struct {
	woken   chan struct{}
	batches chan message.BatchSeq
}

func (laggard) PeerUp(chain.PubKey)               {}
func (laggard) PeerDown(chain.PubKey)             {}
func (laggard) Refused(chain.PubKey, p2p.Refusal) {}

func (l laggard) Frame(_ chain.PubKey, _ p2p.Lane, frame []byte) error {
	<-l.woken
	m, _ := wire.Decode(frame)
	if b, ok := m.(*message.Batch); ok {
		select {
		case l.batches <- b.Seq:
		default:
		}
	}
	return nil
}

func TestAPeerThatCannotBeServedGetsNoBatchUntilItsQueueDrains(t *testing.T) {
	roster := chaintest.Genesis(2).Roster()
	peer := laggard{make(chan struct{}), make(chan message.BatchSeq, 2)}
	var ends [2]*p2p.Network
	var peers []p2p.Peer
	for id := range chain.MemberID(2) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		ends[id], err = p2p.New(p2p.Config{Signer: chaintest.Key(id), Listener: listener, Logger: slog.New(slog.DiscardHandler)})
		require.NoError(t, err)
		defer ends[id].Close()
		peers = append(peers, p2p.Peer{Key: roster[id].Key, Addr: listener.Addr().String()})
		ends[id].SetPeers(peers)
		ends[id].Start(peer)
	}
	ends[0].SetPeers(peers)
	wake := sync.OnceFunc(func() { close(peer.woken) })
	defer wake()
	e := &Engine{net: ends[0], self: roster[0].Key, budget: budget.New(time.Second, slog.Default())}
	e.directory.Store(&directory{roster: roster})
	sendBatch := func(seq message.BatchSeq) {
		e.send(&message.Batch{Stream: message.Stream{Floor: 1, Seq: seq}}, 1)
	}

	require.Eventually(t, func() bool { return e.net.Send(roster[1].Key, p2p.Bulk, []byte{0}) }, time.Minute, time.Millisecond)
	// It is more than the sockets hold, and leaves room in the queue.
	require.True(t, e.net.Send(roster[1].Key, p2p.Bulk, make([]byte, 30<<20)))
	sendBatch(1)
	require.NoError(t, e.serveAll([]replica.Serve{{To: 1, From: 1}}))
	sendBatch(2)
	wake()
	require.Eventually(t, func() bool { sendBatch(3); return len(peer.batches) == 2 }, time.Minute, time.Millisecond)
	require.Equal(t, []message.BatchSeq{1, 3}, []message.BatchSeq{<-peer.batches, <-peer.batches})
}
