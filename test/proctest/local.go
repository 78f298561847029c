package proctest

import (
	"log/slog"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/server/home"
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

// Up runs the homes in this process until the test ends. They must stop cleanly.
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
