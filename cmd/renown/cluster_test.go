package main

import (
	"fmt"
	"github.com/stretchr/testify/require"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/test/proctest"
)

// local is a node in this process, with what the tests of the commands ask of it.
type local struct {
	*proctest.Local
	t *testing.T
}

func loadLocal(t *testing.T, dir string) *local {
	h, err := home.Load(dir)
	require.NoError(t, err)
	return &local{proctest.NewLocal(t, h), t}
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

func (n *local) rpc() string { return n.Config.RPC.Listen }

func (n *local) status() api.Status {
	n.t.Helper()
	s, err := n.Client.Status(n.t.Context())
	require.NoError(n.t, err)
	return s
}

func allReach(height chain.Height, nodes ...*local) {
	for _, n := range nodes {
		n.t.Helper()
		n.Reach(height)
	}
}

func (n *local) awaitLog(text string) {
	n.t.Helper()
	proctest.Until(n.t, "the log has "+text, func() bool { return n.Logged(text) })
}

func (n *local) awaitNotReady(reason string) {
	n.t.Helper()
	proctest.Until(n.t, "it is not ready, as "+reason, func() bool { return strings.Contains(n.status().Consensus.NotReady, reason) })
}

func atHeight[T any](n *local, route string, height chain.Height) (result T) {
	n.t.Helper()
	require.NoError(n.t, n.Client.Call(n.t.Context(), route, client.Params{"height": fmt.Sprint(height)}, &result))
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
