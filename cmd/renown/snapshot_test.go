package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/apps/kvstore"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/server/audit"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// awaitSnapshot commits until each node has one from a height on, and the block after it.
func awaitSnapshot(from chain.Height, nodes ...*local) {
	for _, n := range nodes {
		proctest.Until(n.t, "there is a snapshot", func() bool {
			nodes[0].Advance(nodes[0].Height() + 1)
			files, err := filepath.Glob(filepath.Join(n.DataDir(), "kvstore", "snapshots", "*.snapshot"))
			return err == nil && slices.ContainsFunc(files, func(path string) bool {
				h, err := strconv.Atoi(strings.TrimSuffix(filepath.Base(path), ".snapshot"))
				return err == nil && chain.Height(h) >= from && chain.Height(h) < n.Height()
			})
		})
	}
}

func TestArchivePrunedRestartedAndJoinedNodesAgree(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 4)
	archive, pruned, restarted, joined := nodes[0], nodes[1], nodes[2], nodes[3]
	observer := archive.outsider()
	for _, n := range nodes {
		n.Config.KVStore.SnapshotInterval, n.Config.P2P.Observers = 10, []chain.PubKey{observer.PubKey()}
		n.Config.RoundTimeout = 300 * time.Millisecond
	}
	pruned.Config.KVStore.RetainBlocks = 5
	proctest.Start(nodes[:3]...)
	early, err := archive.Client.Commit(t.Context(), []byte("early=1"))
	require.NoError(t, err)
	// It lies before the snapshot, and the observer's after.
	joined.Config.Join, joined.Config.RoundTimeout = archive.trust(), time.Second
	archive.Advance(15)
	proctest.Stop(restarted)
	proctest.Start(restarted)
	awaitSnapshot(30, nodes[:3]...)

	proctest.Start(joined)
	base := joined.status().Sync.Earliest
	require.Greater(t, base, chain.Height(10))
	allReach(archive.Height(), joined)
	requireValue(t, joined.rpc(), 0, "early", "1")
	var refusal *api.Error
	require.ErrorAs(t, joined.Client.Call(t.Context(), "broadcast_tx_sync", client.Params{"tx": []byte("early=1")}, new(api.Receipt)), &refusal)
	require.Equal(t, api.AlreadyCommitted, refusal.Code)
	proctest.Until(t, "the joined node leads", func() bool {
		joined.Advance(joined.Height() + 1)
		return joined.Status().State.Attendance(3).Act == protocol.Led
	})
	proctest.Stop(joined)
	report := reported[audit.Report](t, "audit", "--home", joined.Dir)
	require.Equal(t, []any{false, base}, []any{report.FromGenesis, report.From})
	require.Positive(t, report.Blocks)
	proctest.Start(joined)

	proctest.Until(t, "blocks are pruned", func() bool { return pruned.status().Sync.Earliest > early.Height })
	byHash := client.Params{"hash": early.Hash}
	require.NoError(t, archive.Client.Call(t.Context(), "tx", byHash, new(struct{})))
	require.Error(t, pruned.Client.Call(t.Context(), "tx", byHash, new(struct{})))

	// Now there is a quorum only with its vote, and a snapshot only with its word.
	awaitSnapshot(base+1, archive, pruned, joined)
	proctest.Stop(restarted)
	allReach(joined.Commit("late=1"), archive, pruned)
	proctest.Stop(archive)
	observer.Config.Join = joined.trust()
	proctest.Start(observer, archive, restarted)
	last := observer.Commit("last=1")
	allReach(last, nodes...)
	for _, n := range []*local{pruned, restarted, joined, observer} {
		for h := last + 1; ; h-- {
			var lineup api.Lineup
			var scores api.Reputation
			at := client.Params{"height": fmt.Sprint(h)}
			if errors.Join(n.Client.Call(t.Context(), "lineup", at, &lineup), n.Client.Call(t.Context(), "reputation", at, &scores)) != nil {
				require.Less(t, h, n.status().Sync.Earliest)
				require.Less(t, h, last)
				break
			}
			require.Equal(t, atHeight[api.Lineup](archive, "lineup", h), lineup)
			require.Equal(t, atHeight[api.Reputation](archive, "reputation", h), scores)
		}
	}
}

func TestANodeJoinsByPinnedPeersOnceTheFoundersHaveGone(t *testing.T) {
	t.Parallel()
	founder := localNetwork(t, 1)[0]
	heir, late := founder.outsider(), founder.outsider()
	heir.Config.KVStore, heir.Config.P2P.Observers = home.KVStore{SnapshotInterval: 5, RetainBlocks: 2}, []chain.PubKey{late.PubKey()}
	proctest.Start(founder, heir)
	founder.decide(2, []*local{founder}, "add", heir.PubKey().String())
	allReach(founder.Height(), heir)
	heir.decide(1, []*local{founder, heir}, "remove", "node0")
	proctest.Stop(founder)
	awaitSnapshot(heir.Height()+10, heir)

	late.Config.P2P.Peers = []home.Peer{{Key: heir.PubKey(), Address: heir.Config.P2P.Listen}}
	proctest.Start(late)
	late.awaitNotReady("this node needs block 1, but its peers keep none below")
	late.awaitLog("renown repair")
	proctest.Stop(late)
	succeeds(t, "repair", "--home", late.Dir)

	late.Config.Join, late.Config.RoundTimeout = home.Join{TrustHeight: heir.Height(), TrustHash: chain.Hash{1}}, 20*time.Millisecond
	require.ErrorContains(t, late.TryStart(), "peers offer the heights")
	late.Config.Join, late.Config.RoundTimeout = heir.trust(), time.Second
	proctest.Start(late)
	late.Commit("through=late")
}

// source is a kvstore that serves its snapshots as a test says.
type source struct {
	*kvstore.App
	hidden  atomic.Bool
	onChunk func(index uint32, chunk []byte)
}

func (s *source) ListSnapshots(ctx context.Context, req *abci.RequestListSnapshots) (*abci.ResponseListSnapshots, error) {
	if s.hidden.Load() {
		return new(abci.ResponseListSnapshots), nil
	}
	return s.App.ListSnapshots(ctx, req)
}

func (s *source) LoadSnapshotChunk(ctx context.Context, req *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error) {
	reply, err := s.App.LoadSnapshotChunk(ctx, req)
	if err == nil && s.onChunk != nil {
		s.onChunk(req.Chunk, reply.Chunk)
	}
	return reply, err
}

var bigValue = strings.Repeat("x", 750_000)

// stocked starts members whose one snapshot has two chunks, and gives a process's home that is set to join them.
func stocked(t *testing.T, sources []*source) *proctest.Node {
	const interval = 12
	nodes := localNetwork(t, len(sources))
	joiner := nodes[0].outsider()
	for i, n := range nodes {
		kv, err := kvstore.Open(filepath.Join(n.DataDir(), "kvstore"), kvstore.Options{SnapshotInterval: interval})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, kv.Close()) })
		sources[i].App, n.App, n.Config.P2P.Observers = kv, sources[i], []chain.PubKey{joiner.PubKey()}
	}
	proctest.Start(nodes...)
	for i := range 4 {
		nodes[0].Commit("big%d=%s", i, bigValue)
	}
	nodes[0].Advance(interval + 1)
	allReach(interval+1, nodes...)
	for _, s := range sources {
		proctest.Until(t, "the snapshot is made", func() bool {
			listed, err := s.App.ListSnapshots(t.Context(), nil)
			return err == nil && len(listed.Snapshots) > 0
		})
	}
	process := program.Node(t, joiner.Dir)
	process.Configure(func(c *home.Config) { c.Join, c.RoundTimeout = nodes[0].trust(), 400*time.Millisecond })
	return process
}

func requireJoined(t *testing.T, n *proctest.Node) {
	n.AwaitOutput("joined by snapshot")
	s := n.AwaitStatus("readiness", func(s api.Status) bool { return s.Consensus.Ready })
	require.Equal(t, chain.Height(13), s.Sync.Earliest)
	requireValue(t, n.RPC, 0, "big3", bigValue)
}

func TestAJoinOutlastsASlowSourceAndABadChunk(t *testing.T) {
	t.Parallel()
	var slowAsked atomic.Bool
	sources := []*source{
		{onChunk: func(uint32, []byte) { slowAsked.Store(true); <-t.Context().Done() }},
		{onChunk: func(_ uint32, chunk []byte) { chunk[len(chunk)/2] ^= 1 }},
		{}, {},
	}
	// The good ones hold back until both faults have been met.
	sources[2].hidden.Store(true)
	sources[3].hidden.Store(true)
	joiner := stocked(t, sources)
	joiner.Start()
	joiner.AwaitOutput(`the app rejects a source of the snapshot" peer=node1`)
	joiner.Await("a request to the slow source", slowAsked.Load)
	sources[2].hidden.Store(false)
	sources[3].hidden.Store(false)
	requireJoined(t, joiner)
}

func TestAJoinShowsItsProgressAndSurvivesAKill(t *testing.T) {
	t.Parallel()
	killed, release := context.WithCancel(t.Context())
	defer release()
	joiner := stocked(t, []*source{{onChunk: func(index uint32, _ []byte) {
		if index > 0 {
			<-killed.Done()
		}
	}}})
	const progress = "joining by snapshot: restored 1 of 2 chunks"
	halfway := func(s api.Status) bool { return s.Sync.CatchingUp && strings.Contains(s.Consensus.NotReady, progress) }
	joiner.Start()
	joiner.AwaitStatus("the first chunk", halfway)
	code, body := fetchURL(t, joiner.RPC, "/ready")
	require.Equal(t, http.StatusServiceUnavailable, code)
	require.Contains(t, body, progress)
	require.Contains(t, succeeds(t, "status", "--rpc", joiner.RPC), progress)
	requireFailure(t, call(t, "put", "k", "v", "--rpc", joiner.RPC), exitFailure, "joining by snapshot")
	joiner.Kill()

	joiner.Start()
	joiner.Stop(os.Interrupt)
	release()
	joiner.Start()
	requireJoined(t, joiner)
}

// stepping is a kvstore that names each block before it runs it, and waits for a word to go on.
type stepping struct {
	*kvstore.App
	at   chan int64
	goOn chan struct{}
	free <-chan struct{}
}

func (s *stepping) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	select {
	case s.at <- req.Height:
		select {
		case <-s.goOn:
		case <-s.free:
		}
	case <-s.free:
	}
	return s.App.FinalizeBlock(ctx, req)
}

func TestTheFirstBlockThatAJoinedNodeNamesIsOneThatItHolds(t *testing.T) {
	t.Parallel()
	founder := localNetwork(t, 1)[0]
	joiner := founder.outsider()
	founder.Config.KVStore.SnapshotInterval, founder.Config.P2P.Observers = 10, []chain.PubKey{joiner.PubKey()}
	proctest.Start(founder)
	awaitSnapshot(10, founder)
	founder.Advance(founder.Height() + 1)

	kv, err := kvstore.Open(t.TempDir(), kvstore.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, kv.Close()) })
	app := &stepping{kv, make(chan int64), make(chan struct{}), t.Context().Done()}
	joiner.App, joiner.Config.Join = app, founder.trust()
	started := make(chan error, 1)
	go func() { started <- joiner.TryStart() }()

	// The app has the snapshot's height, whose block the node never gets.
	var first chain.Height
	select {
	case h := <-app.at:
		first = chain.Height(h)
	case err := <-started:
		t.Fatalf("the start ended before the app ran a block: %v", err)
	}
	founder.Advance(first + 1)
	_, err = joiner.Client.Status(t.Context())
	require.ErrorContains(t, err, "the node is starting")
	app.goOn <- struct{}{}
	require.NoError(t, <-started)

	<-app.at
	joiner.Client.Close()
	s := joiner.status().Sync
	require.Equal(t, []chain.Height{first, first}, []chain.Height{s.Earliest, s.Height})
	for _, route := range []string{"block", "header", "commit", "block_results", "validators"} {
		atHeight[struct{}](joiner, route, first)
	}
}

func fetchURL(t *testing.T, address, path string) (code int, body string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address+path, nil)
	require.NoError(t, err)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(content)
}
