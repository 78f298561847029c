package proctest

import (
	"context"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

// Node is one home, and the process that ran it last.
type Node struct {
	*Process
	Home string
	// RPC is host:port.
	RPC    string
	Client *client.Client

	t       testing.TB
	program Program
}

// Testnet writes a network with `renown testnet` and any further flags. It starts no node.
func (p Program) Testnet(t testing.TB, count int, flags ...string) []*Node {
	t.Helper()
	dir := t.TempDir()
	p.Must(t, append([]string{"testnet", "--out", dir, "--nodes", strconv.Itoa(count), "--base-port", strconv.Itoa(Ports(t, 2*count))}, flags...)...)
	nodes := make([]*Node, count)
	for i := range nodes {
		nodes[i] = p.Node(t, filepath.Join(dir, devnet.Name(i)))
	}
	return nodes
}

// Node takes charge of a home whose RPC is plain HTTP.
func (p Program) Node(t testing.TB, dir string) *Node {
	t.Helper()
	config, err := home.ReadConfig(filepath.Join(dir, home.ConfigFile))
	if err != nil {
		t.Fatal(err)
	}
	c, err := client.New(client.Options{Address: config.RPC.Listen, Token: config.RPC.Token})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return &Node{Home: dir, RPC: config.RPC.Listen, Client: c, t: t, program: p}
}

// Configure changes the node's config.toml, for its next start.
func (n *Node) Configure(change func(*home.Config)) {
	n.t.Helper()
	path := filepath.Join(n.Home, home.ConfigFile)
	config, err := home.ReadConfig(path)
	if err == nil {
		change(&config)
		err = home.WriteConfig(path, config)
	}
	if err != nil {
		n.t.Fatal(err)
	}
}

// Start runs `renown node` with any further flags, and waits until it answers.
func (n *Node) Start(flags ...string) {
	n.t.Helper()
	n.Client.Close()
	n.Process = n.program.Start(n.t, append([]string{"node", "--home", n.Home}, flags...)...)
	n.AwaitStatus("an answer to status", func(api.Status) bool { return true })
}

// AwaitStatus waits until the node's status meets a condition, and returns it.
func (n *Node) AwaitStatus(what string, holds func(api.Status) bool) (s api.Status) {
	n.t.Helper()
	n.Await(what, func() bool {
		ctx, cancel := context.WithTimeout(n.t.Context(), 10*time.Second)
		defer cancel()
		var err error
		s, err = n.Client.Status(ctx)
		return err == nil && holds(s)
	})
	return s
}

// StartAll starts the nodes, and waits until each is ready.
func StartAll(nodes []*Node, flags ...string) {
	for _, n := range nodes {
		n.Start(flags...)
	}
	for _, n := range nodes {
		n.AwaitStatus("readiness", func(s api.Status) bool { return s.Consensus.Ready })
	}
}
