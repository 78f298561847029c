package snapshot

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestPruningDoesNotChangeThePast(t *testing.T) {
	for _, evidenceBlocks := range []chain.Height{3, 9, 1000} {
		g := chaintest.Genesis(4)
		g.Params.EvidenceBlocks = evidenceBlocks
		b := grow(t, g)
		stored := openStore(t, b)
		b.Fill(stored)
		want, err := NewServer(stored, nil, nil, quiet).pastOf(snapshotHeight)
		require.NoError(t, err)
		for base := range chain.Height(snapshotHeight + 2) {
			require.NoError(t, stored.Prune(base))
			got, err := NewServer(stored, nil, nil, quiet).pastOf(snapshotHeight)
			require.NoError(t, err)
			require.Equal(t, want, got, "from height %d", base)
		}
	}
}

// outbox has one peer that never reads.
type outbox struct {
	deaf chain.PubKey
	sent chan chain.PubKey
}

func (o outbox) Send(to chain.PubKey, _ p2p.Lane, _ []byte) bool {
	o.sent <- to
	return true
}

func (o outbox) Queued(to chain.PubKey, _ p2p.Lane) int {
	return map[chain.PubKey]int{o.deaf: maxUnsent + 1}[to]
}

func TestAGreedyPeerOnlyGetsItsTurn(t *testing.T) {
	deaf, greedy, modest := chain.PubKey{1}, chain.PubKey{2}, chain.PubKey{3}
	out := outbox{deaf, make(chan chain.PubKey, 100)}
	s := NewServer(nil, shelf{snapshotOf(snapshotHeight, 1)}, out, quiet)
	request := frame{kind: askChunk, height: snapshotHeight, format: 1}.encode()
	for range 1000 {
		require.NoError(t, s.Frame(deaf, request))
		require.NoError(t, s.Frame(greedy, request))
	}
	require.NoError(t, s.Frame(modest, request))
	require.Len(t, s.waiting[greedy], maxWaiting)

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go s.Run(ctx)
	require.Equal(t, []chain.PubKey{greedy, modest, greedy}, []chain.PubKey{<-out.sent, <-out.sent, <-out.sent})
}

func TestTheAppIsAskedOnlyForWhatItLists(t *testing.T) {
	s := NewServer(nil, shelf{snapshotOf(snapshotHeight, 1)}, nil, quiet)
	for _, f := range []frame{{height: 1, format: 1}, {height: snapshotHeight, format: 2}, {height: snapshotHeight, format: 1, chunk: chunkCount}} {
		_, err := s.chunk(t.Context(), f)
		require.ErrorIs(t, err, errNoChunk)
	}
}

func FuzzFrames(f *testing.F) {
	for k := range pruned + 2 {
		for _, height := range []chain.Height{-1, 0, 3, maxHeight} {
			f.Add(frame{kind: k, height: height, count: 7}.encode())
		}
	}
	f.Add(stock{snapshots: shelf{snapshotOf(1, 1)}}.encode())
	b := grow(f, chaintest.Genesis(4))
	stored := openStore(f, b)
	b.Fill(stored)
	s := NewServer(stored, shelf{snapshotOf(3, 0)}, nil, quiet)
	f.Fuzz(func(t *testing.T, encoded []byte) {
		if have, err := decodeStock(encoded); err == nil {
			require.Equal(t, encoded, have.encode())
		}
		if request, err := decodeFrame(encoded); err == nil && request.kind < answered {
			reply, err := decodeFrame(s.reply(t.Context(), request).encode())
			require.NoError(t, err)
			require.Equal(t, request.id, reply.id)
		}
	})
}
