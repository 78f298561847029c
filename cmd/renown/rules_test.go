package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// underRules1 writes a network whose genesis is as a released build's.
func underRules1(t *testing.T, count int) []*proctest.Node {
	nodes := program.Testnet(t, count)
	for _, n := range nodes {
		path := filepath.Join(n.Home, home.GenesisFile)
		c, err := home.ReadGenesis(path)
		require.NoError(t, err)
		c.Genesis.Rules = chain.Rules1
		_, err = home.WriteGenesis(path, c.Genesis)
		require.NoError(t, err)
		n.Configure(patient)
	}
	return nodes
}

func pageOf(t *testing.T, n *proctest.Node, path string) string {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+n.RPC+path, nil)
	require.NoError(t, err)
	reply, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	require.NoError(t, err)
	return string(text)
}

func TestARunningChainAdoptsRules2(t *testing.T) {
	t.Parallel()
	nodes := underRules1(t, 4)
	proctest.StartAll(nodes)
	first, late := nodes[0], nodes[3]
	put(t, first.RPC, "a", "1")
	adopt := func(n *proctest.Node, version string) []string {
		return []string{"rules", "adopt", version, "--home", n.Home}
	}
	requireFailure(t, call(t, adopt(first, "3")...), exitFailure, "this build has no rules 3")
	requireFailure(t, call(t, adopt(first, "1")...), exitFailure, "rules 1 are already in force")
	requireFailure(t, call(t, adopt(first, "two")...), exitUsage, "want a whole number")
	require.NoFileExists(t, filepath.Join(first.Home, home.ConsentFile))
	for _, n := range []*proctest.Node{first, first, nodes[1]} {
		require.Contains(t, succeeds(t, adopt(n, "2")...), "This member consents to rules 2.")
	}

	// No node remembers another's consent, so each must have kept its own.
	for _, n := range nodes {
		n.Kill()
	}
	requireFailure(t, call(t, adopt(first, "2")...), exitFailure, "start the node of "+first.Home)
	proctest.StartAll(nodes[:3])
	nodes[2].AwaitStatus("two consents", func(s api.Status) bool { return len(s.Consensus.Consented) == 2 })
	require.Regexp(t, `Rules +1, since height 1\nNext rules +2: .* hold 2 of the power 4, and it takes 3\nConsented +node0, node1\nMust upgrade +nobody\n`,
		succeeds(t, "status", "--rpc", nodes[2].RPC))

	succeeds(t, adopt(nodes[2], "2")...)
	adopted := func(s api.Status) bool { return s.Consensus.Rules == chain.Rules2 }
	from := first.AwaitStatus("rules 2", adopted).Consensus.RulesFrom
	require.Equal(t, fmt.Sprintf("Rules  2, since height %d\n", from), succeeds(t, "rules", "--rpc", first.RPC))
	require.Contains(t, pageOf(t, first, "/status"), `"rules":2,`)
	require.Contains(t, pageOf(t, first, "/metrics"), "\nrenown_rules 2\n")
	require.Contains(t, pageOf(t, first, fmt.Sprint("/ui/api/block?from=0&height=", from-1)), `"adopts":2,"consented":["node0","node1","node2"]`)
	var block struct{ Adoption api.Adoption }
	require.NoError(t, first.Client.Call(t.Context(), "block", client.Params{"height": from - 1}, &block))
	require.Equal(t, chain.Rules2, block.Adoption.Rules)
	require.Equal(t, "node0, node1, node2", memberNames(block.Adoption.Consented))

	late.Start()
	late.AwaitStatus("rules 2", adopted)
	require.Equal(t, from, reported[api.RulesStatus](t, adopt(late, "2")...).RulesFrom, "a consent that comes too late is no failure")
	put(t, late.RPC, "b", "2")
	require.Equal(t, "1\n", succeeds(t, "get", "a", "--verify", "--genesis", filepath.Join(late.Home, home.GenesisFile), "--rpc", late.RPC))
	late.Stop(syscall.SIGTERM)
	require.Contains(t, succeeds(t, "audit", "--home", late.Home), "from the genesis")
}

func TestWhoCannotConsent(t *testing.T) {
	t.Parallel()
	fresh, stranger := program.Testnet(t, 1)[0], underRules1(t, 1)[0]
	key, err := os.ReadFile(filepath.Join(fresh.Home, home.KeyFile))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(stranger.Home, home.KeyFile), key, 0o600))
	for n, cause := range map[*proctest.Node]string{fresh: "rules 2 are already in force, since height 1", stranger: "only a member can consent"} {
		n.Start()
		requireFailure(t, call(t, "rules", "adopt", "2", "--home", n.Home), exitFailure, cause)
	}
}
