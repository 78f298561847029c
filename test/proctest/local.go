package proctest

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

// Homes writes and loads a network on free loopback ports. It starts no node.
func Homes(t testing.TB, count int, protocol string) []*home.Home {
	t.Helper()
	dir := t.TempDir()
	if _, err := devnet.Write(dir, devnet.Spec{Nodes: count, Protocol: protocol, BasePort: Ports(t, 2*count)}); err != nil {
		t.Fatal(err)
	}
	homes, err := devnet.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	return homes
}

// Local is a real node in this process. A test may change its Config, App and FS
// before each start.
type Local struct {
	*home.Home
	// Engine is that of the last start.
	*engine.Engine
	App    abci.Application // nil for the one that the config names
	FS     vfs.FS           // nil for the real disk
	Client *client.Client
	T      testing.TB

	log transcript
}

// Locals writes a network on free loopback ports. It starts no node.
func Locals(t testing.TB, count int, protocol string) []*Local {
	t.Helper()
	nodes := make([]*Local, count)
	for i, h := range Homes(t, count, protocol) {
		nodes[i] = NewLocal(t, h)
	}
	return nodes
}

// NewLocal takes charge of a home whose RPC is plain HTTP. Its log is shown if the test fails.
func NewLocal(t testing.TB, h *home.Home) *Local {
	t.Helper()
	h.Config.RPC.CommitWait = Patience
	c, err := client.New(client.Options{Address: h.Config.RPC.Listen, Token: h.Config.RPC.Token})
	if err != nil {
		t.Fatal(err)
	}
	n := &Local{Home: h, Client: c, T: t}
	t.Cleanup(func() {
		if c.Close(); t.Failed() {
			t.Logf("%s logged:\n%s", h.Dir, &n.log)
		}
	})
	return n
}

// TryStart starts the node, to run until the test ends at the latest.
func (n *Local) TryStart() error {
	n.Client.Close()
	e, err := engine.Start(n.T.Context(), engine.Options{Home: n.Home, App: n.App, FS: n.FS, Log: slog.New(slog.NewTextHandler(&n.log, nil))})
	if err == nil {
		n.Engine = e
		n.T.Cleanup(func() { _ = e.Stop() }) // a test that cares has asked already
	}
	return err
}

// anyLocal is a Local, or a suite's own type that embeds one.
type anyLocal interface{ local() *Local }

func (n *Local) local() *Local { return n }

// Start starts each node.
func Start[N anyLocal](nodes ...N) { each(nodes, (*Local).TryStart) }

// Stop stops each node, which must not have failed.
func Stop[N anyLocal](nodes ...N) { each(nodes, (*Local).Stop) }

func each[N anyLocal](nodes []N, do func(*Local) error) {
	for _, node := range nodes {
		n := node.local()
		if err := do(n); err != nil {
			n.T.Fatalf("%s: %v", n.Dir, err)
		}
	}
}

// Status is as a client would find it, and so never behind a receipt.
func (n *Local) Status() rpc.Status {
	n.AwaitReceipts()
	return n.Engine.Status()
}

// Height is that of the node's last block.
func (n *Local) Height() chain.Height { return n.Status().State.Height - 1 }

// Reach waits until the node has a block.
func (n *Local) Reach(height chain.Height) {
	n.T.Helper()
	Until(n.T, fmt.Sprintf("%s has block %d", n.Dir, height), func() bool { return n.Height() >= height })
}

// Commit sends a transaction through the node's RPC, and gives the height of its block.
func (n *Local) Commit(format string, args ...any) chain.Height {
	n.T.Helper()
	receipt, err := n.Client.Commit(n.T.Context(), fmt.Appendf(nil, format, args...))
	if err != nil {
		n.T.Fatalf("%s: %v", n.Dir, err)
	}
	return receipt.Height
}

// Advance commits until the node has a block.
func (n *Local) Advance(to chain.Height) {
	n.T.Helper()
	for n.Height() < to {
		n.Commit("step=%d", n.Height())
	}
}

// Logged reports whether the node has logged a text, in any of its runs.
func (n *Local) Logged(text string) bool { return strings.Contains(n.log.String(), text) }

// Up runs the homes as `renown up` does, with the dashboard's switches, until the
// test ends. They must stop cleanly.
func Up(t testing.TB, homes []*home.Home) *devnet.Network {
	t.Helper()
	n, err := devnet.Start(t.Context(), homes, slog.New(slog.DiscardHandler), "test")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := n.Stop(); err != nil {
			t.Error(err)
		}
	})
	return n
}

// Until waits for a condition, which it tests on the caller's goroutine.
func Until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s until %s", Patience, what)
		}
	}
}
