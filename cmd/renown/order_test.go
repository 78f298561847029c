package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// pipe runs `renown observe` on a standard input.
func pipe(t *testing.T, input string, args ...string) (stdout, stderr string, err error) {
	var out, log strings.Builder
	cmd := observeCommand()
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	cmd.SetIn(strings.NewReader(input))
	cmd.SetOut(&out)
	cmd.SetErr(&log)
	cmd.SetArgs(args)
	err = cmd.ExecuteContext(t.Context())
	return out.String(), log.String(), err
}

func awaitState(t *testing.T, n *proctest.Node, state string) (p api.Points) {
	n.Await("the state "+state, func() bool {
		p = reported[api.Points](t, "points", "--rpc", n.RPC)
		return len(p.Points) == 1 && p.Points[0].State == state
	})
	return p
}

func TestReadingsReachTheLedgerTheAppAndAReplay(t *testing.T) {
	t.Parallel()
	nodes := running(t, "--protocol", "lsc", "--set", "fresh_ms=600000", "--set", "grace_ms=300000")
	first, last := nodes[0], nodes[3]
	require.Contains(t, succeeds(t, "points", "--rpc", first.RPC), "No state is agreed yet")

	succeeds(t, "observe", "road=17", "blocked", "--at", "3, -4.5", "--position", "-1,2", "--home", first.Home)
	stdout, stderr, err := pipe(t, "\uFEFF{\"position\": [1]}\r\n\r\n{“point”: 1}\r\n{\"point\": \"road=17\", \"state\": \"blocked\"}", "--home", nodes[1].Home)
	require.EqualError(t, err, "2 lines refused")
	require.Equal(t, "The agent took 1 line.\n", stdout)
	require.Regexp(t, `^line 1: the position is \[1\]: want two numbers.*\nline 3: is not JSON: .*straight quotes.*\n$`, stderr)
	for _, n := range nodes {
		awaitState(t, n, "blocked")
	}
	for _, n := range nodes[2:] {
		succeeds(t, "observe", "road=17", "clear", "--at", "3,-4.5", "--home", n.Home)
	}
	agreed := awaitState(t, first, "clear").Points[0]
	require.Regexp(t, `road=17 +clear +3,-4.5 .*node[23], node[23]\nroad=17 +blocked .*node[01], node[01]\n$`, succeeds(t, "points", "road=17", "--rpc", first.RPC))

	var results struct {
		Txs    []json.RawMessage `json:"txs_results"`
		Events []struct {
			Attributes []struct{ Value string }
		} `json:"finalize_block_events"`
	}
	require.NoError(t, first.Client.Call(t.Context(), "block_results", client.Params{"height": agreed.Height}, &results))
	require.Empty(t, results.Txs)
	require.Len(t, results.Events, 1)
	var told api.Point
	require.NoError(t, json.Unmarshal([]byte(results.Events[0].Attributes[0].Value), &told))
	require.Equal(t, agreed, told)

	_, err = first.Client.Commit(t.Context(), []byte(protocol.AgreedPrefix+"{}"))
	require.ErrorContains(t, err, "may not begin with")
	requireFailure(t, call(t, "observe", "a", "b", "--home", last.Home, "--rpc", first.RPC), exitFailure, "give the home of that node")
	requireFailure(t, call(t, "observe", "--position", "1,north", "--home", last.Home), exitFailure, `bad Y: "north" is not a number`)
	requireFailure(t, call(t, "observe", "road", "--home", last.Home), exitUsage, "needs a point and its state")
	requireFailure(t, call(t, "points", "lane", "--rpc", first.RPC), exitFailure, `no state is agreed for the point "lane"`)

	requireValue(t, last.RPC, put(t, first.RPC, "a", "1"), "a", "1")
	last.Stop(syscall.SIGTERM)
	_, _, err = pipe(t, "\n{}\n", "--home", last.Home)
	require.ErrorContains(t, err, "stopped at line 2")
	require.NoError(t, os.RemoveAll(filepath.Join(last.Home, "data", "kvstore")))
	last.Start()
	requireValue(t, last.RPC, put(t, first.RPC, "a", "2"), "a", "2")
	require.Equal(t, agreed, awaitState(t, last, "clear").Points[0])
}

// awaitDetail waits until a figure behind the first member's score has a value.
func awaitDetail(t *testing.T, n *proctest.Node, value string) {
	n.Await("the detail "+value, func() bool {
		details := reported[api.Reputation](t, "members", "--rpc", n.RPC).Members[0].Details
		return slices.ContainsFunc(details, func(d api.Detail) bool { return d.Value == value })
	})
}

func TestTrust(t *testing.T) {
	t.Parallel()
	n := running(t, "--protocol", "cgg-cp")[0]
	requireFailure(t, call(t, "trust", "node1", "nobody", "--home", n.Home), exitFailure, `"nobody"`)
	requireFailure(t, call(t, "trust", "--home", n.Home), exitUsage, "--default")
	succeeds(t, "trust", "node1", "node2", "--anyway", "--home", n.Home)
	awaitDetail(t, n, "node1, node2")
}

func TestBallotAndQuery(t *testing.T) {
	t.Parallel()
	n := running(t, "--protocol", "bw-pbft")[0]
	requireFailure(t, call(t, "ballot", "nobody", "--home", n.Home), exitFailure, `"nobody"`)
	requireFailure(t, call(t, "ballot", "--home", n.Home), exitUsage, "--default")
	succeeds(t, "ballot", "node2", "--home", n.Home)
	awaitDetail(t, n, "node2")

	// Whoever led a block has a record for it.
	led := reported[api.Reputation](t, "members", "--rpc", n.RPC)
	leader := led.Members[slices.IndexFunc(led.Members, func(m api.Standing) bool { return m.Conduct == "led" })]
	require.Contains(t, succeeds(t, "query", "record", `{"member": "`+leader.Name+`"}`, "--height", fmt.Sprint(led.Height), "--rpc", n.RPC), `"aunts"`)
	requireFailure(t, call(t, "query", "record", "{member}", "--rpc", n.RPC), exitUsage, "is not JSON")
	requireFailure(t, call(t, "points", "--rpc", n.RPC), exitFailure, "this network runs bw-pbft")
}
