package main

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/test/proctest"
)

// local is a real node in this process, which a test can give an app of its own.
type local struct {
	*home.Home
	*engine.Engine
	t      *testing.T
	app    abci.Application
	client *client.Client
	log    journal
}

type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) Write(line []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

func loadLocal(t *testing.T, dir string) *local {
	h, err := home.Load(dir)
	require.NoError(t, err)
	patient(&h.Config)
	n := &local{Home: h, t: t}
	n.client, err = client.New(client.Options{Address: h.Config.RPC.Listen})
	require.NoError(t, err)
	t.Cleanup(func() {
		if n.client.Close(); t.Failed() {
			t.Logf("%s logged:\n%s", dir, &n.log)
		}
	})
	return n
}

// localNetwork writes the homes of a network, and starts none.
func localNetwork(t *testing.T, count int, flags ...string) []*local {
	dir := t.TempDir()
	succeeds(t, append([]string{"testnet", "--out", dir, "--nodes", fmt.Sprint(count), "--base-port", fmt.Sprint(proctest.Ports(t, 2*count))}, flags...)...)
	nodes := make([]*local, count)
	for i := range nodes {
		nodes[i] = loadLocal(t, filepath.Join(dir, devnet.Name(i)))
	}
	return nodes
}

// outsider makes a home for a new key on a node's chain.
func (n *local) outsider() *local {
	t := n.t
	dir, port := t.TempDir(), proctest.Ports(t, 2)
	succeeds(t, "init", "--home", dir, "--name", "new", "--address", fmt.Sprint("127.0.0.1:", port), "--rpc-listen", fmt.Sprint("127.0.0.1:", port+1))
	genesis, err := os.ReadFile(filepath.Join(n.Dir, home.GenesisFile))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, home.GenesisFile), genesis, 0o600))
	return loadLocal(t, dir)
}

func (n *local) tryStart() (err error) {
	n.client.Close()
	e, err := engine.Start(n.t.Context(), engine.Options{Home: n.Home, App: n.app, Log: slog.New(slog.NewTextHandler(&n.log, nil))})
	if err == nil {
		n.Engine = e
		n.t.Cleanup(func() { _ = e.Stop() }) // a test that cares has asked already
	}
	return err
}

func startLocals(nodes ...*local) {
	for _, n := range nodes {
		n.t.Helper()
		require.NoError(n.t, n.tryStart())
	}
}

func stopLocals(nodes ...*local) {
	for _, n := range nodes {
		n.t.Helper()
		require.NoError(n.t, n.Stop())
	}
}

func (n *local) rpc() string { return n.Config.RPC.Listen }

func (n *local) height() chain.Height { return n.Status().State.Height - 1 }

func (n *local) status() api.Status {
	n.t.Helper()
	s, err := n.client.Status(n.t.Context())
	require.NoError(n.t, err)
	return s
}

func (n *local) commit(format string, args ...any) chain.Height {
	n.t.Helper()
	receipt, err := n.client.Commit(n.t.Context(), fmt.Appendf(nil, format, args...))
	require.NoError(n.t, err)
	return receipt.Height
}

// advance commits until the chain has a height.
func (n *local) advance(to chain.Height) {
	n.t.Helper()
	for n.height() < to {
		n.commit("step=%d", n.height())
	}
}

func allReach(height chain.Height, nodes ...*local) {
	for _, n := range nodes {
		n.t.Helper()
		proctest.Until(n.t, fmt.Sprintf("%s has block %d", n.Dir, height), func() bool { return n.height() >= height })
	}
}

func (n *local) awaitLog(text string) {
	n.t.Helper()
	proctest.Until(n.t, "the log has "+text, func() bool { return strings.Contains(n.log.String(), text) })
}

func (n *local) awaitNotReady(reason string) {
	n.t.Helper()
	proctest.Until(n.t, "it is not ready, as "+reason, func() bool { return strings.Contains(n.status().Consensus.NotReady, reason) })
}

func atHeight[T any](n *local, route string, height chain.Height) (result T) {
	n.t.Helper()
	require.NoError(n.t, n.client.Call(n.t.Context(), route, client.Params{"height": fmt.Sprint(height)}, &result))
	return result
}

// trust is the join section that an operator would copy from `renown status`.
func (n *local) trust() home.Join {
	n.t.Helper()
	state := n.Status().State
	require.Contains(n.t, atHeight[struct {
		ID struct{ Hash string } `json:"block_id"`
	}](n, "block", state.Height-1).ID.Hash, state.Parent.String())
	return home.Join{TrustHeight: state.Height - 1, TrustHash: state.Parent}
}

// decide has each member in turn ask for a change with `renown member`, through
// one node, and waits until that node has the given number of members.
func (n *local) decide(members int, by []*local, change ...string) {
	n.t.Helper()
	for _, m := range by {
		succeeds(n.t, append(append([]string{"member"}, change...), "--home", m.Dir, "--rpc", n.rpc())...)
	}
	proctest.Until(n.t, "the change holds", func() bool { return n.status().Consensus.Members == members })
}
