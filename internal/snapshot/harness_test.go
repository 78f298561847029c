package snapshot

import (
	"context"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/test/chaintest"
)

const (
	snapshotHeight = 20
	chainHeight    = 30
	chunkCount     = 4
)

var quiet = slog.New(slog.DiscardHandler)

// grow makes a chain that gains a fifth member well before the snapshot.
func grow(t testing.TB, g *chain.Genesis) *chaintest.Builder { return growAdopting(t, g, 0) }

// growAdopting has the block of a height adopt the next rules.
func growAdopting(t testing.TB, g *chain.Genesis, adopting chain.Height) *chaintest.Builder {
	b := chaintest.New(t, g)
	b.App = func(block *chain.Block) *abci.ResponseFinalizeBlock {
		reply := chaintest.Echo(block)
		if key := chaintest.Key(4).Key(); block.Header.Height == 8 {
			reply.ValidatorUpdates = []abci.ValidatorUpdate{abci.Ed25519ValidatorUpdate(key[:], 1)}
		}
		return reply
	}
	for i := range chainHeight {
		if tx := fmt.Sprintf("key%d=value", i); b.State().Height == adopting {
			b.Adopt(tx)
		} else {
			b.Add(tx)
		}
	}
	return b
}

func openStore(t testing.TB, b *chaintest.Builder) *store.Store {
	s, err := store.Open(store.Options{FS: vfs.NewMem(), Home: "home", Chain: b.Chain, Key: chaintest.Key(0).Key(), WindowTxs: windowTxs, SegmentBytes: 2 << 10})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

// shelf has snapshots whose chunks spell their own numbers.
type shelf []*abci.Snapshot

func snapshotOf(height uint64, format uint32) *abci.Snapshot {
	return &abci.Snapshot{Height: height, Format: format, Chunks: chunkCount, Hash: []byte("hash")}
}

func (s shelf) ListSnapshots(context.Context) (*abci.ResponseListSnapshots, error) {
	return &abci.ResponseListSnapshots{Snapshots: s}, nil
}

func (shelf) LoadSnapshotChunk(_ context.Context, req *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error) {
	return &abci.ResponseLoadSnapshotChunk{Chunk: fmt.Append(nil, req.Chunk)}, nil
}

// target notes its calls, and accepts what its script does not mention.
type target struct {
	offers map[string]abci.ResponseOfferSnapshot_Result
	// chunks answers the call with this number, counting from 0.
	chunks func(call int, req *abci.RequestApplySnapshotChunk) *abci.ResponseApplySnapshotChunk

	calls, senders []string
	offered        *abci.RequestOfferSnapshot
	info           abci.ResponseInfo
	wrongHash      bool
}

func (a *target) Info(context.Context) (*abci.ResponseInfo, error) { return new(a.info), nil }

func (a *target) OfferSnapshot(_ context.Context, req *abci.RequestOfferSnapshot) (*abci.ResponseOfferSnapshot, error) {
	name := fmt.Sprintf("%d/%d", req.Snapshot.Height, req.Snapshot.Format)
	a.calls, a.offered = append(a.calls, name), req
	result, scripted := a.offers[name]
	if !scripted {
		result = abci.ResponseOfferSnapshot_ACCEPT
	}
	return &abci.ResponseOfferSnapshot{Result: result}, nil
}

func (a *target) ApplySnapshotChunk(_ context.Context, req *abci.RequestApplySnapshotChunk) (*abci.ResponseApplySnapshotChunk, error) {
	a.calls, a.senders = append(a.calls, string(req.Chunk)), append(a.senders, req.Sender)
	if req.Index == chunkCount-1 {
		a.info = abci.ResponseInfo{LastBlockHeight: int64(a.offered.Snapshot.Height), LastBlockAppHash: a.offered.AppHash}
	}
	if a.wrongHash {
		a.info.LastBlockAppHash = []byte{0xBA, 0xD0}
	}
	if a.chunks != nil {
		if reply := a.chunks(len(a.senders)-1, req); reply != nil {
			return reply, nil
		}
	}
	return &abci.ResponseApplySnapshotChunk{Result: abci.ResponseApplySnapshotChunk_ACCEPT}, nil
}

// leapClock passes at once the time that is slept. Peers that answer do so within Send.
type leapClock struct{ now time.Duration }

func (c *leapClock) Now() time.Duration { return c.now }

func (c *leapClock) Sleep(_ context.Context, until time.Duration) { c.now = until }

func (*leapClock) Wake() {}

// stage links a joiner to four founders that share a store.
type stage struct {
	*Joiner
	Links
	built *chaintest.Builder
	app   *target
	// tamper may change a reply, or return false to lose it.
	tamper func(peer chain.MemberID, request Frame, reply *Frame) bool

	server *Server
}

func newStage(t *testing.T, trusted chain.Height, have ...*abci.Snapshot) *stage {
	return stageOf(t, grow(t, chaintest.Genesis(4)), trusted, have...)
}

func stageOf(t *testing.T, built *chaintest.Builder, trusted chain.Height, have ...*abci.Snapshot) *stage {
	s := &stage{built: built, app: new(target)}
	stored := openStore(t, s.built)
	s.built.Fill(stored)
	s.server = NewServer(stored, shelf(have), nil)
	s.Joiner = NewJoiner(Config{
		Chain: s.built.Chain, TrustHeight: trusted, TrustHash: s.built.At(trusted).Block.Hash(),
		App: s.app, Links: s, Clock: new(leapClock), Signatures: new(sigs.Checker), Patience: time.Minute, OnMembers: func(chain.Roster) {}, Log: quiet,
	})
	for id := range chain.MemberID(4) {
		s.PeerUp(chaintest.Key(id).Key())
	}
	return s
}

func (s *stage) Send(to chain.PubKey, encoded []byte) bool {
	request, err := DecodeFrame(encoded)
	if err != nil {
		panic(err)
	}
	reply := s.server.Reply(context.Background(), request)
	if s.tamper != nil && !s.tamper(s.built.First.Members.Find(to), request, &reply) {
		return true
	}
	return s.Frame(to, reply.Encode()) == nil
}
