//go:build heavy

package upgrade

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// A tour is taken once with the release and once with the working tree. It
// waits for the state that it asks about, so that both show the same keys.
var tours = map[string]func(*visit){
	"files": tourFiles, "simulator": tourSimulator, "network": tourNetwork,
	"readings": tourReadings, "ballots": tourBallots, "trust": tourTrust,
}

// tooSlow are the commands that no tour runs. Only the check of the source holds their keys.
var tooSlow = []string{"renown lab attack"}

func TestHeavyRepliesFilesAndMetricsAreKept(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release, tree build) {
		all, taken := surface{}, 0
		for _, name := range slices.Sorted(maps.Keys(tours)) {
			t.Run(name, func(t *testing.T) {
				was, is := &visit{release, t, surface{}}, &visit{tree, t, surface{}}
				tours[name](was)
				tours[name](is)
				requireKept(t, was.seen, is.seen)
				maps.Copy(all, was.seen)
				taken++
			})
		}
		if taken == len(tours) {
			require.Empty(t, leftOut(commandsOf(t, release), all), "the release has these, and no tour uses them: add them to one")
		}
	})
}

func leftOut(commands []command, seen surface) (names []string) {
	for _, c := range commands {
		name := c.String()
		if c.flags["--json"] != "" {
			name += " --json"
		}
		if !c.group && seen[name] == nil && !slices.Contains(tooSlow, c.String()) {
			names = append(names, name)
		}
	}
	for name := range seen {
		if route, is := strings.CutPrefix(name, listed); is && seen["route "+route] == nil {
			names = append(names, "route "+route)
		}
	}
	return names
}

func protocolsOf(t *testing.T, b build) []string {
	names := regexp.MustCompile(`--protocol string +one of ([\w, -]+) \(`).FindStringSubmatch(b.Must(t, "testnet", "--help"))
	require.NotNil(t, names, "the help names no protocols")
	return strings.Split(names[1], ", ")
}

func tourFiles(v *visit) {
	t, dir := v.t, v.t.TempDir()
	v.report("version")
	v.run("help", "put")
	for _, shell := range []string{"bash", "fish", "powershell", "zsh"} {
		v.run("completion " + shell)
	}
	v.report("testnet", "--out", t.TempDir())
	v.report("init", "--home", dir, "--name", "Acme", "--address", "127.0.0.1:26656")
	var config map[string]any
	require.NoError(t, toml.Unmarshal([]byte(read(t, dir, home.ConfigFile)), &config))
	v.seen.addValue(home.ConfigFile, config)
	for _, file := range []string{home.CardFile, home.KeyFile} {
		v.seen.addValue(file, decode(t, read(t, dir, file)))
	}
	for _, protocol := range protocolsOf(t, v.build) {
		file := filepath.Join(dir, protocol+".json")
		v.report("genesis", "--chain-id", "tour", "--protocol", protocol, "--out", file, filepath.Join(dir, home.CardFile))
		v.report("genesis", "--show", file)
		v.seen.addValue("genesis under "+protocol, decode(t, read(t, file)))
	}
}

func tourSimulator(v *visit) {
	dir := v.t.TempDir()
	scenario := filepath.Join(dir, "small.toml")
	write(v.t, scenario, "nodes = 4\nblocks = 10\n")
	v.report("sim", "--nodes", "4", "--crash", "1", "--blocks", "20")
	v.report("sim", "--explore", "2", "--max-nodes", "4")
	v.report("lab compare", scenario, "--out", dir)
	v.report("lab reproduce", "lsc", "--out", dir)
}

// tourNetwork leaves one of four members down, so that the lists of the absent have an entry.
func tourNetwork(v *visit) {
	t, nodes := v.t, v.Testnet(v.t, 4)
	n, up := nodes[0], nodes[:3]
	configure(t, n.Home, map[string]any{"commit_wait": proctest.Patience.String()})
	n.Start()
	v.seen.add("renown node", "command")
	v.call(n, "status", nil) // alone, it says why it is not ready
	v.call(n, "broadcast_tx_sync", client.Params{"tx": []byte("early=1")})
	v.call(n, "unconfirmed_txs", client.Params{"limit": "1"})
	proctest.StartAll(up[1:])
	puts := 0
	n.AwaitStatus("a missing member", func(s api.Status) bool {
		puts++
		v.run("put", "count", fmt.Sprint(puts), "--rpc", n.RPC)
		return len(s.Consensus.Missing) > 0 && len(s.Consensus.Unlinked) == 1
	})
	receipt := v.report("put", "colour", "green", "--rpc", n.RPC)
	height := field(t, receipt, "height")
	v.report("get", "colour", "--rpc", n.RPC, "--min-height", height, "--verify", "--genesis", filepath.Join(n.Home, home.GenesisFile))
	v.report("status", "--rpc", n.RPC)
	v.report("members", "--rpc", n.RPC)
	v.run("ready", "--rpc", n.RPC, "--wait")
	v.callAll(n, height, field(t, receipt, "hash"))
	v.scrape(n)

	// Whether a call fails under load is up to the machine.
	v.report("bench", "--rpc", n.RPC, "--rate", "20", "--duration", "500ms")
	delete(v.seen, "renown bench --json.first_error")

	v.report("member remove", "node3", "--home", n.Home)
	v.report("member approve", "--home", n.Home)
	v.report("member approve", "1", "--home", up[1].Home, "--rpc", n.RPC)
	v.report("member approve", "1", "--home", up[2].Home, "--rpc", n.RPC)
	v.listen(n, height, "Tx", "NewBlock", "NewBlockHeader", "NewBlockEvents", "ValidatorSetUpdates")
	v.report("member add", home.PubKey(home.NewKey()).String(), "--home", n.Home)

	n.Stop(os.Interrupt)
	v.report("audit", "--home", n.Home)
	v.report("repair", "--home", n.Home)
	for _, other := range up[1:] {
		other.Kill()
	}
}

// callAll calls each route that the node lists, with every argument that it takes.
func (v *visit) callAll(n *proctest.Node, height, txHash string) {
	blockHash := field(v.t, v.call(n, "block", client.Params{"height": height}), "block_id", "hash")
	samples := client.Params{
		"height": height, "minHeight": height, "maxHeight": height, "from": height, "to": height,
		"hash": txHash, "block_by_hash hash": blockHash, "header_by_hash hash": blockHash,
		"query": "tx.height=" + height, "block_search query": "block.height=" + height,
		"path": "", "data": hex.EncodeToString([]byte("colour")), "abci_query height": "0", "prove": true,
		"chunk": "0", "limit": "5", "page": "1", "per_page": "10", "order_by": "asc",
	}
	// These need a websocket, a pending transaction or another protocol.
	elsewhere := []string{"subscribe", "unsubscribe", "unsubscribe_all", "unconfirmed_txs", "points", "protocol_query", "challenge", "order"}
	for route, args := range v.routes(n) {
		samples["tx"] = []byte(route + "=1")
		params := client.Params{}
		for _, arg := range args {
			for _, key := range []string{arg, route + " " + arg} {
				if sample, has := samples[key]; has {
					params[arg] = sample
				}
			}
		}
		if slices.Contains(elsewhere, route) {
			continue
		}
		// A later build's own routes need no samples. A release's route that fails is missed in the end.
		var result any
		if err := n.Client.Call(v.t.Context(), route, params, &result); err != nil {
			v.t.Logf("%s: %v", route, err)
		} else {
			v.seen.addValue("route "+route, result)
		}
	}
	refusal, _ := get(v.t, n, "/block?height=never")
	v.seen.addValue("an error", decode(v.t, refusal))
}

// up runs a network in one process, and gives its first two members.
func (v *visit) up(flags ...string) (first, second *proctest.Node) {
	dir := filepath.Join(v.t.TempDir(), "net")
	process := v.Start(v.t, append([]string{"up", "--dir", dir, "--base-port", fmt.Sprint(proctest.Ports(v.t, 8))}, flags...)...)
	process.AwaitOutput("renown put")
	v.seen.add("renown up", "command")
	first, second = v.Node(v.t, filepath.Join(dir, "node0")), v.Node(v.t, filepath.Join(dir, "node1"))
	first.Process, second.Process = process, process
	return first, second
}

// longLived keeps lsc's readings fresh for longer than any test waits.
var longLived = []string{"--set", "fresh_ms=600000", "--set", "grace_ms=300000"}

func tourReadings(v *visit) {
	n, second := v.up(append([]string{"--protocol", "lsc"}, longLived...)...)
	defer n.Kill()
	for _, state := range []string{"blocked", "clear"} {
		for _, witness := range []*proctest.Node{n, second} {
			v.report("observe", "road", state, "--at", "3,4", "--position", "1,2", "--home", witness.Home)
		}
		n.Await("the state "+state, func() bool { return strings.Contains(v.run("points", "--rpc", n.RPC), state) })
	}
	v.report("points", "road", "--rpc", n.RPC)
	v.report("query", "points", `{"point": "road"}`, "--rpc", n.RPC)
	v.call(n, "points", client.Params{"point": "road", "history": "5"})
}

// awaitDetail waits until a figure behind the first member's score has a value.
func awaitDetail(n *proctest.Node, value string) {
	n.Await("the detail "+value, func() bool {
		var r api.Reputation
		return n.Client.Call(context.Background(), "reputation", nil, &r) == nil &&
			slices.ContainsFunc(r.Members[0].Details, func(d api.Detail) bool { return d.Value == value })
	})
}

func tourBallots(v *visit) {
	t := v.t
	n, _ := v.up("--protocol", "bw-pbft")
	defer n.Kill()
	v.report("ballot", "node2", "--home", n.Home)
	awaitDetail(n, "node2")
	var r api.Reputation
	require.NoError(t, n.Client.Call(t.Context(), "reputation", nil, &r))
	leader := r.Members[slices.IndexFunc(r.Members, func(m api.Standing) bool { return m.Conduct == "led" })]
	v.call(n, "protocol_query", client.Params{"topic": "record", "params": fmt.Sprintf(`{"member": %q}`, leader.Name), "height": fmt.Sprint(r.Height)})

	h, err := home.Load(n.Home)
	require.NoError(t, err)
	challenge, order := field(t, v.call(n, "challenge", nil), "challenge"), `{"vote": "node1"}`
	proof := ed25519.Sign(h.Key, api.OrderBytes(h.Chain.Domain.Genesis, challenge, []byte(order)))
	v.call(n, "order", client.Params{"order": order, "challenge": challenge, "proof": hex.EncodeToString(proof)})
}

func tourTrust(v *visit) {
	n, _ := v.up("--protocol", "cgg-cp")
	defer n.Kill()
	v.report("trust", "node1", "node2", "--anyway", "--home", n.Home)
	awaitDetail(n, "node1, node2")
	v.report("query", "graph", "--rpc", n.RPC)
	// It depends on which of the other members' lists are in force by now.
	delete(v.seen, "renown query --json.warning")
}
