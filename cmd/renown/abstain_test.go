package main

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func latestOf(n *proctest.Node) chain.Height {
	return n.AwaitStatus("status", func(api.Status) bool { return true }).Consensus.Height - 1
}

func TestAMemberThatLostSignedIsRefusedUntilItAbstains(t *testing.T) {
	t.Parallel()
	nodes := running(t)
	n, spare := nodes[3], nodes[0]
	// With one away, every block bears the others' signatures.
	spare.Kill()
	put(t, n.RPC, "before", "1")
	n.Stop(syscall.SIGTERM)
	require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "signed")))

	// Neither a second try nor a repair gets round it.
	for _, command := range []string{"node", "node", "repair"} {
		requireFailure(t, program.Run(t, command, "--home", n.Home), exitFailure, "renown abstain --home "+n.Home)
	}
	through := max(latestOf(nodes[1]), latestOf(nodes[2])) + 2
	require.Contains(t, program.Must(t, "abstain", "--home", n.Home, "--through", fmt.Sprint(through)), fmt.Sprint("votes again from height ", through+1))
	n.Start()
	n.AwaitOutput("casts no vote")
	spare.Start()
	for i := 0; put(t, n.RPC, "during", fmt.Sprint(i)) < through; i++ {
	}

	spare.Kill()
	requireValue(t, n.RPC, put(t, n.RPC, "after", "2"), "before", "1")
	n.Stop(syscall.SIGTERM)
	n.Start()
}

func TestAMemberThatTheChainCannotSpareGoesOnOnlyAtARisk(t *testing.T) {
	t.Parallel()
	n := program.Testnet(t, 1)[0]
	n.Configure(patient)
	n.Start()
	put(t, n.RPC, "before", "1")
	n.Stop(syscall.SIGTERM)
	require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "signed")))

	abstain := []string{"abstain", "--home", n.Home, "--through"}
	requireFailure(t, call(t, append(abstain, "0")...), exitUsage, "--through")
	last := fmt.Sprint(reported[struct{ To chain.Height }](t, "audit", "--home", n.Home).To)
	requireFailure(t, call(t, append(abstain, last)...), exitFailure, "--anyway")
	succeeds(t, append(abstain, last, "--anyway")...)
	n.Start()
	requireValue(t, n.RPC, put(t, n.RPC, "after", "2"), "before", "1")
}
