package snapshot

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestPruningDoesNotChangeThePast(t *testing.T) {
	for _, evidenceBlocks := range []chain.Height{3, 9, 1000} {
		g := chaintest.Genesis(4)
		g.Params.EvidenceBlocks = evidenceBlocks
		b := grow(t, g)
		stored := openStore(t, b)
		b.Fill(stored)
		want, err := NewServer(stored, nil, nil).pastOf(snapshotHeight)
		require.NoError(t, err)
		for base := range chain.Height(snapshotHeight + 2) {
			require.NoError(t, stored.Prune(base))
			got, err := NewServer(stored, nil, nil).pastOf(snapshotHeight)
			require.NoError(t, err)
			require.Equal(t, want, got, "from height %d", base)
		}
	}
}

// outbox has one peer that never reads.
type outbox struct {
	Links
	deaf chain.PubKey
	sent chan chain.PubKey
}

func (o outbox) SendBulk(to chain.PubKey, _ []byte) bool {
	o.sent <- to
	return true
}

func (o outbox) Unsent(to chain.PubKey) int {
	return map[chain.PubKey]int{o.deaf: maxUnsent + 1}[to]
}

func TestAGreedyPeerOnlyGetsItsTurn(t *testing.T) {
	deaf, greedy, modest := chain.PubKey{1}, chain.PubKey{2}, chain.PubKey{3}
	out := outbox{deaf: deaf, sent: make(chan chain.PubKey, 100)}
	s := NewServer(nil, shelf{snapshotOf(snapshotHeight, 1)}, out)
	request := Frame{Kind: AskChunk, Height: snapshotHeight, Format: 1}.Encode()
	for range 1000 {
		require.NoError(t, s.Frame(deaf, request))
		require.NoError(t, s.Frame(greedy, request))
	}
	require.NoError(t, s.Frame(modest, request))
	require.Len(t, s.waiting[greedy], maxWaiting)

	for range 3 {
		_, _, err := s.Serve(t.Context())
		require.NoError(t, err)
	}
	require.Equal(t, []chain.PubKey{greedy, modest, greedy}, []chain.PubKey{<-out.sent, <-out.sent, <-out.sent})
}

func TestTheAppIsAskedOnlyForWhatItLists(t *testing.T) {
	s := NewServer(nil, shelf{snapshotOf(snapshotHeight, 1)}, nil)
	for _, f := range []Frame{{Height: 1, Format: 1}, {Height: snapshotHeight, Format: 2}, {Height: snapshotHeight, Format: 1, Chunk: chunkCount}} {
		_, err := s.chunk(t.Context(), f)
		require.ErrorIs(t, err, errNoChunk)
	}
}

func FuzzFrames(f *testing.F) {
	for k := range Pruned + 2 {
		for _, height := range []chain.Height{-1, 0, 3, maxHeight} {
			f.Add(Frame{Kind: k, Height: height, Count: 7}.Encode())
		}
	}
	f.Add(Stock{Snapshots: shelf{snapshotOf(1, 1)}}.Encode())
	b := grow(f, chaintest.Genesis(4))
	stored := openStore(f, b)
	b.Fill(stored)
	s := NewServer(stored, shelf{snapshotOf(3, 0)}, nil)
	f.Fuzz(func(t *testing.T, encoded []byte) {
		if have, err := DecodeStock(encoded); err == nil {
			require.Equal(t, encoded, have.Encode())
		}
		if request, err := DecodeFrame(encoded); err == nil && request.Kind < Answered {
			reply, err := DecodeFrame(s.Reply(t.Context(), request).Encode())
			require.NoError(t, err)
			require.Equal(t, request.ID, reply.ID)
		}
	})
}
