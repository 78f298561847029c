package main

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/audit"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/tools/bench"
	"github.com/renown-bft/renown/internal/tools/devnet"
	"github.com/renown-bft/renown/test/proctest"
)

// patient lets a put outlast a loaded machine.
func patient(c *home.Config) { c.RPC.CommitWait = proctest.Patience }

// running starts four members, one process each.
func running(t *testing.T, flags ...string) []*proctest.Node {
	nodes := program.Testnet(t, 4, flags...)
	for _, n := range nodes {
		n.Configure(patient)
	}
	proctest.StartAll(nodes)
	return nodes
}

func put(t *testing.T, rpc, key, value string) chain.Height {
	t.Helper()
	return reported[api.Receipt](t, "put", key, value, "--rpc", rpc).Height
}

func requireValue(t *testing.T, rpc string, from chain.Height, key, want string) {
	t.Helper()
	require.Equal(t, want+"\n", succeeds(t, "get", key, "--rpc", rpc, "--min-height", fmt.Sprint(from)))
}

func TestUpKeepsItsDataAcrossARestart(t *testing.T) {
	t.Parallel()
	spec := devnet.Spec{Nodes: 4, BasePort: proctest.Ports(t, 8)}
	dir, first := t.TempDir(), spec.RPCAddress(0)
	start := []string{"up", "--dir", dir, "--base-port", strconv.Itoa(spec.BasePort)}
	up := program.Start(t, start...)
	up.AwaitOutput("put colour green --rpc http://" + first)

	var height chain.Height
	_, err := fmt.Sscanf(program.Must(t, "put", "colour", "green", "--rpc", first), "Committed at height %d", &height)
	require.NoError(t, err)
	for i := range spec.Nodes {
		requireValue(t, spec.RPCAddress(i), height, "colour", "green")
	}
	require.Contains(t, program.Run(t, "get", "colour", "--rpc", first).Stderr, "As of height")
	requireFailure(t, call(t, "get", "shape", "--rpc", first), exitFailure, `"shape" is not set as of height`)
	proven := reported[reading](t, "get", "colour", "--rpc", first, "--verify", "--genesis", filepath.Join(dir, "node1", home.GenesisFile))
	require.Equal(t, reading{"colour", true, "green", []byte("green"), proven.Height, true}, proven)
	members := program.Must(t, "members", "--rpc", first)
	for _, want := range []string{"node0", "node3", "leads next", "WHY"} {
		require.Contains(t, members, want)
	}
	require.Contains(t, succeeds(t, "status", "--rpc", first), "a fork would take 2 colluders")
	requireFailure(t, program.Run(t, start...), exitFailure, "another process is running this home")
	up.Stop(os.Interrupt)

	requireFailure(t, call(t, "status", "--rpc", first), exitFailure, "start a network with `renown up`")
	requireFailure(t, program.Run(t, append(start, "--nodes", "5")...), exitUsage, "has 4 nodes, which --nodes cannot change")
	requireFailure(t, program.Run(t, append(start, "--protocol", "pbft")...), exitUsage, "has the protocol renown")

	up = program.Start(t, "up", "--dir", dir, "--protocol", "RENOWN")
	up.AwaitOutput("Resumed 4 members")
	requireValue(t, spec.RPCAddress(3), 0, "colour", "green")
	requireValue(t, first, put(t, spec.RPCAddress(2), "colour", "red"), "colour", "red")
	up.Stop(syscall.SIGTERM)
}

func TestKilledMembersReturnAndCatchUp(t *testing.T) {
	t.Parallel()
	nodes := running(t)
	put(t, nodes[3].RPC, "before", "1")
	nodes[3].Kill()
	var height chain.Height
	for i := range 20 {
		height = put(t, nodes[i%3].RPC, "during", strconv.Itoa(i))
	}
	require.Regexp(t, `Not linked +node3`, succeeds(t, "status", "--rpc", nodes[0].RPC))
	nodes[3].Start()
	requireValue(t, nodes[3].RPC, height, "during", "19")

	// Without node0, there is a quorum only if node3 votes again.
	nodes[0].Kill()
	height = put(t, nodes[3].RPC, "after", "3")
	for _, n := range nodes {
		n.Kill()
	}
	proctest.StartAll(nodes)
	requireValue(t, nodes[3].RPC, 0, "after", "3")
	requireValue(t, nodes[0].RPC, height, "after", "3")
	requireValue(t, nodes[1].RPC, put(t, nodes[0].RPC, "last", "4"), "before", "1")
}

func TestAuditAndRepair(t *testing.T) {
	t.Parallel()
	nodes := running(t, "--protocol", "pbft")
	n := nodes[2]
	height := put(t, n.RPC, "colour", "green")
	for _, command := range []string{"node", "audit", "repair"} {
		requireFailure(t, program.Run(t, command, "--home", n.Home), exitFailure, "another process is running this home")
	}
	n.Stop(syscall.SIGTERM)
	require.GreaterOrEqual(t, reported[audit.Report](t, "audit", "--home", n.Home).To, height)

	damage(t, n.Home, "colour=green")
	requireFailure(t, call(t, "audit", "--home", n.Home), exitFailure, "renown repair")
	require.DirExists(t, reported[map[string]string](t, "repair", "--home", n.Home)["set_aside"])
	require.NoDirExists(t, filepath.Join(n.Home, "data"))
	n.Start()
	requireValue(t, n.RPC, height, "colour", "green")
	n.Stop(syscall.SIGTERM)
	require.GreaterOrEqual(t, reported[audit.Report](t, "audit", "--home", n.Home).To, height)
}

// damage changes one byte of a text wherever a home's data holds it.
func damage(t *testing.T, dir, text string) {
	t.Helper()
	found := false
	require.NoError(t, filepath.WalkDir(filepath.Join(dir, "data"), func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		if err != nil || !bytes.Contains(content, []byte(text)) {
			return err
		}
		found = true
		return os.WriteFile(path, bytes.ReplaceAll(content, []byte(text), []byte("X"+text[1:])), 0o600)
	}))
	require.True(t, found)
}

func TestMembersAdmitAndRemove(t *testing.T) {
	t.Parallel()
	nodes := running(t)
	dir, port := t.TempDir(), proctest.Ports(t, 2)
	succeeds(t, "init", "--home", dir, "--name", "new", "--address", fmt.Sprint("127.0.0.1:", port), "--rpc-listen", fmt.Sprint("127.0.0.1:", port+1))
	genesis, err := os.ReadFile(filepath.Join(nodes[0].Home, home.GenesisFile))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, home.GenesisFile), genesis, 0o600))
	card := filepath.Join(dir, home.CardFile)
	// All go through one node, which so has seen each step before the next.
	as := func(home string, args ...string) []string {
		return append(append([]string{"member"}, args...), "--home", home, "--rpc", nodes[0].RPC)
	}
	has := func(count int) func(api.Status) bool {
		return func(s api.Status) bool { return s.Consensus.Members == count }
	}

	requireFailure(t, call(t, as(dir, "add", card)...), exitFailure, "is not a member")
	succeeds(t, "member", "add", card, "--home", nodes[0].Home)
	require.Contains(t, succeeds(t, as(nodes[1].Home, "approve")...), "1 of 3")
	succeeds(t, as(nodes[1].Home, "approve", "1")...)
	succeeds(t, as(nodes[2].Home, "approve", "1")...)
	nodes[0].AwaitStatus("a fifth member", has(5))
	newcomer := program.Node(t, dir)
	newcomer.Configure(patient)
	newcomer.Start()
	newcomer.AwaitStatus("its own admission", has(5))

	requireFailure(t, call(t, as(dir, "remove", "nod3")...), exitFailure, `did you mean "node3"?`)
	for _, home := range []string{dir, nodes[0].Home, nodes[1].Home, nodes[2].Home} {
		succeeds(t, as(home, "remove", "node3")...)
	}
	newcomer.AwaitStatus("a member to leave", has(4))
	nodes[3].Kill()
	nodes[2].Kill()
	requireValue(t, nodes[0].RPC, put(t, newcomer.RPC, "voted", "yes"), "voted", "yes")
}

func TestOneMemberBehindAToken(t *testing.T) {
	n := program.Testnet(t, 1)[0]
	n.Configure(func(c *home.Config) { patient(c); c.RPC.Token = "secret" })
	n = program.Node(t, n.Home)
	n.Start()
	requireFailure(t, call(t, "status", "--rpc", n.RPC), exitFailure, tokenVariable)
	require.Contains(t, succeeds(t, "member", "approve", "--home", n.Home), "No proposal is open")
	t.Setenv(tokenVariable, "secret")

	// The last is byte for byte the first, which the replay window holds.
	for _, colour := range []string{"green", "red", "green"} {
		requireValue(t, n.RPC, put(t, n.RPC, "colour", colour), "colour", colour)
	}
	requireValue(t, n.RPC, put(t, n.RPC, "loud", "\x1b[2J=\xff"), "loud", `\u001b[2J=\xff`)
	require.Equal(t, []byte("\x1b[2J=\xff"), reported[reading](t, "get", "loud", "--rpc", n.RPC).Bytes)

	r := reported[bench.Result](t, "bench", "--rpc", n.RPC, "--duration", "300ms", "--rate", "2000")
	require.Positive(t, r.Committed)
	require.Positive(t, r.Latency.Receipts)
	require.Zero(t, r.Unconfirmed)
}

func TestAPortInUseIsNamed(t *testing.T) {
	occupy := func(address string) {
		l, err := net.Listen("tcp", address)
		require.NoError(t, err)
		t.Cleanup(func() { l.Close() })
	}
	n := program.Testnet(t, 1)[0]
	occupy(n.RPC)
	requireFailure(t, program.Run(t, "node", "--home", n.Home), exitFailure, n.RPC)

	dir, spec := t.TempDir(), devnet.Spec{BasePort: proctest.Ports(t, 8)}
	occupy(spec.PeerAddress(2))
	requireFailure(t, program.Run(t, "up", "--dir", dir, "--base-port", strconv.Itoa(spec.BasePort)), exitFailure, spec.PeerAddress(2))
	require.NoDirExists(t, filepath.Join(dir, "node0"), "another --base-port must still be possible")
}

func TestAMissingHomeSaysHowToMakeOne(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "nowhere")
	for _, command := range []string{"node", "audit", "repair"} {
		requireFailure(t, program.Run(t, command, "--home", dir), exitFailure, "renown init")
	}
	require.NoDirExists(t, dir)
}
