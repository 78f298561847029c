package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	cometconfig "github.com/cometbft/cometbft/config"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func TestAPutWithoutAReceiptGivesItsHash(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 4)
	proctest.Start(nodes[:2]...)
	r := call(t, "put", "colour", "green", "--home", nodes[0].Dir, "--timeout", "2s")
	requireFailure(t, r, exitFailure, fmt.Sprintf("transaction %s may yet commit", chain.Sum([]byte("colour=green"))))
	require.Contains(t, r.Stderr, "the chain is halted")

	proctest.Start(nodes[2])
	proctest.Until(t, "the write commits", func() bool { return call(t, "get", "colour", "--home", nodes[0].Dir).Stdout == "green\n" })
}

func TestEveryClientCommandTakesAHome(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 1)[0]
	n.Config.RPC.Token = "a-token-that-only-the-home-has"
	require.NoError(t, home.WriteConfig(n.Path(home.ConfigFile), n.Config))
	requireFailure(t, call(t, "status", "--home", n.Dir), exitFailure, "start the node of "+n.Dir)
	proctest.Start(n)
	height := fmt.Sprint(reported[api.Receipt](t, "put", "colour", "green", "--home", n.Dir).Height)
	for want, args := range map[string][]string{
		"green":            {"get", "colour"},
		`"verified": true`: {"get", "colour", "--verify", "--min-height", height, "--json"},
		"Last block":       {"status"},
		"node0":            {"members"},
		"Rules":            {"rules"},
	} {
		require.Contains(t, succeeds(t, append(args, "--home", n.Dir)...), want)
	}
	// The home's token goes to no address that the command line names.
	requireFailure(t, call(t, "status", "--home", n.Dir, "--rpc", n.rpc()), exitFailure, "give the token")
}

func TestAGenesisThatToleratesNoFaultSaysSo(t *testing.T) {
	t.Parallel()
	for warning, powers := range map[string][]int{
		"with 3 voters this chain tolerates no fault": {1, 1, 1},
		"m3 has a third or more of the voting power":  {1, 1, 1, 2},
		"": {1, 1, 1, 1},
	} {
		dir := t.TempDir()
		args := []string{"genesis", "--chain-id", "c", "--out", filepath.Join(dir, home.GenesisFile)}
		for i, power := range powers {
			name := fmt.Sprint("m", i)
			succeeds(t, "init", "--home", filepath.Join(dir, name), "--name", name, "--address", fmt.Sprint("127.0.0.1:", 1000+i), "--power", fmt.Sprint(power))
			args = append(args, filepath.Join(dir, name, home.CardFile))
		}
		r := call(t, args...)
		require.Zero(t, r.Exit, r.Stderr)
		if warning == "" {
			require.NotContains(t, r.Stderr, "Warning")
		} else {
			require.Contains(t, r.Stderr, warning)
		}
	}
}

func TestCometBFTsFilesAreKnownForWhatTheyAre(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cometconfig.EnsureRoot(dir)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "config", "priv_validator_key.json"), nil, 0o600))
	for _, command := range []string{"node", "status"} {
		requireFailure(t, call(t, command, "--home", dir), exitFailure, "is a home of CometBFT")
		requireFailure(t, call(t, command, "--home", filepath.Join(dir, "config")), exitFailure, "is CometBFT's config, which Renown does not read")
	}
}
