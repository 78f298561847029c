package engine_test

import (
	"net/http"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/test/proctest"
)

// countingNetwork is one whose apps make no follow-up blocks, so that it rests where a test leaves it.
func countingNetwork(t *testing.T) []*proctest.Local {
	nodes := network(t)
	for _, n := range nodes {
		n.App = &counting{}
	}
	return nodes
}

func amendGenesis(t *testing.T, nodes []*proctest.Local, change func(*chain.Genesis)) {
	t.Helper()
	g := *nodes[0].Chain.Genesis
	change(&g)
	c, err := standing.NewChain(&g, nodes[0].Chain.Definition)
	require.NoError(t, err)
	for _, n := range nodes {
		n.Chain = c
	}
}

func awaitReady(t *testing.T, nodes ...*proctest.Local) {
	t.Helper()
	for _, n := range nodes {
		proctest.Until(t, "the node is ready", func() bool { return n.Status().NotReady == nil })
	}
}

func TestANodeIsNotReadyUntilItIsLevel(t *testing.T) {
	t.Parallel()
	nodes := countingNetwork(t)
	for _, n := range nodes {
		n.FS, n.Config.Index, n.Config.RoundTimeout = vfs.NewMem(), false, 100*time.Millisecond
	}
	proctest.Start(nodes[:3]...)
	nodes[0].Advance(400)
	top, late := nodes[0].Height(), nodes[3]
	var release func()
	late.App, release = heldAt(t, 300)
	proctest.Start(late)
	// The looks come without a pause, for a false "ready" may last only a moment.
	watchUntil := func(done func(ready bool, height chain.Height) bool) {
		for deadline := time.Now().Add(proctest.Patience); ; {
			s := late.Status()
			height := s.State.Height - 1
			if height < top && (s.NotReady == nil || !s.CatchingUp) || time.Now().After(deadline) {
				t.Fatalf("at block %d of %d: catching up %t, not ready: %v", height, top, s.CatchingUp, s.NotReady)
			}
			if done(s.NotReady == nil, height) {
				return
			}
			runtime.Gosched()
		}
	}
	watchUntil(func(_ bool, height chain.Height) bool { return height == 299 })
	const progress = "catching up with the chain: at block 299 of "
	awaitUnready(t, late, progress)
	awaitLogged(t, late, progress)
	release()
	watchUntil(func(ready bool, _ chain.Height) bool { return ready })
	awaitLogged(t, late, "msg=started")
	awaitLogged(t, late, "msg=ready")
}

func TestMembersWaitForGenesisTime(t *testing.T) {
	t.Parallel()
	for name, wait := range map[string]time.Duration{"a day": 24 * time.Hour, "a moment": 2 * time.Second} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes, start := countingNetwork(t), time.Now().Add(wait)
			amendGenesis(t, nodes, func(g *chain.Genesis) { g.Time = chain.TimeOf(start) })
			proctest.Start(nodes...)
			if wait < time.Hour {
				nodes[0].Reach(1)
				require.False(t, time.Now().Before(start), "a block came early")
				awaitReady(t, nodes...)
				return
			}
			until := "the chain starts at its genesis_time, " + start.UTC().Format(time.RFC3339)
			for _, n := range nodes {
				awaitUnready(t, n, until)
				awaitLogged(t, n, until)
				require.Zero(t, n.Height())
			}
		})
	}
}

func TestMembersThatAllLostTheirBlocksSaySo(t *testing.T) {
	t.Parallel()
	nodes := countingNetwork(t)
	proctest.Start(nodes...)
	awaitReady(t, nodes...)
	for _, n := range nodes {
		n.Advance(n.Height() + 3)
	}
	proctest.Stop(nodes...)
	for _, n := range nodes {
		require.NoError(t, os.RemoveAll(n.DataDir()))
		n.App = &counting{}
	}
	proctest.Start(nodes...)
	for _, n := range nodes {
		awaitUnready(t, n, "its chain and its peers' end at block 0")
		awaitLogged(t, n, "signed/ shows that this member voted at height")
	}
}

func abstain(t *testing.T, n *proctest.Local, through chain.Height) {
	t.Helper()
	_, err := store.Abstain(store.Options{Home: n.Dir, Chain: n.Chain, Key: n.PubKey()}, through, false)
	require.NoError(t, err)
}

func TestAMemberThatAbstainsIsNotReadyUntilItVotes(t *testing.T) {
	t.Parallel()
	nodes := countingNetwork(t)
	for _, n := range nodes {
		n.Config.RoundTimeout = 200 * time.Millisecond
	}
	silent := nodes[3]
	abstain(t, silent, 20)
	proctest.Start(nodes...)
	nodes[0].Advance(2)
	awaitUnready(t, silent, "this member abstains through height 20")
	nodes[0].Advance(20)
	awaitReady(t, silent)
}

func TestAHaltedChainIsCalledHalted(t *testing.T) {
	t.Parallel()
	nodes := countingNetwork(t)
	for _, n := range nodes {
		n.Config.RoundTimeout = 50 * time.Millisecond
	}
	proctest.Start(nodes...)
	first := nodes[0]
	first.Advance(2)
	proctest.Stop(nodes[2:]...)
	awaitUnready(t, first, "the chain is halted or this node is cut off")

	// Now all are linked, but two cast no vote.
	for _, n := range nodes[2:] {
		abstain(t, n, 1000)
	}
	proctest.Start(nodes[2:]...)
	code, body := fetch(t, first, `/broadcast_tx_sync?tx="waits"`)
	require.Equal(t, http.StatusOK, code, body)
	for _, n := range nodes[:2] {
		awaitUnready(t, n, "the chain is halted: height")
		awaitLogged(t, n, "the chain is halted: height")
	}
}
