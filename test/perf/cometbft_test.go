//go:build heavy

package perf

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/test/proctest"
)

// tuning is the best found for CometBFT v0.40.0 under full load. Its index stays on.
var tuning = strings.Fields(`
	LOG_LEVEL=error RPC_MAX_REQUEST_BATCH_SIZE=1000 RPC_MAX_BODY_BYTES=8000000
	P2P_PEX=false P2P_FLUSH_THROTTLE_TIMEOUT=2ms P2P_MAX_PACKET_MSG_PAYLOAD_SIZE=65536 P2P_SEND_RATE=2000000000 P2P_RECV_RATE=2000000000
	MEMPOOL_SIZE=200000 MEMPOOL_CACHE_SIZE=400000 MEMPOOL_RECHECK=false MEMPOOL_BROADCAST=false STORAGE_DISCARD_ABCI_RESPONSES=true
	CONSENSUS_TIMEOUT_PROPOSE=1s CONSENSUS_TIMEOUT_PREVOTE=100ms CONSENSUS_TIMEOUT_PRECOMMIT=100ms CONSENSUS_TIMEOUT_COMMIT=0s
	CONSENSUS_SKIP_TIMEOUT_COMMIT=true CONSENSUS_PEER_GOSSIP_SLEEP_DURATION=20ms`)

// tool finds one of CometBFT's commands on the PATH.
func tool(b *testing.B, name string, args ...string) *exec.Cmd {
	_, err := exec.LookPath(name)
	require.NoError(b, err, "docs/performance.md says how to install it")
	return exec.Command(name, args...)
}

func background(b *testing.B, cmd *exec.Cmd) {
	require.NoError(b, cmd.Start())
	b.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended already
		_ = cmd.Wait()         // reports the kill
	})
}

// socketApp starts CometBFT's example kvstore as a process, and gives its address.
func socketApp(b *testing.B) string {
	address := fmt.Sprint("tcp://127.0.0.1:", proctest.Ports(b, 1))
	background(b, tool(b, "abci-cli", "kvstore", "--address", address, "--persist", b.TempDir(), "--log_level", "error"))
	return address
}

func cometNetwork(b *testing.B, app func(*testing.B) string) (nodes []*client.Client) {
	dir, port := b.TempDir(), proctest.Ports(b, 8)
	require.NoError(b, tool(b, "cometbft", "testnet", "--v", "4", "--o", dir, "--populate-persistent-peers=false").Run())
	var peers []string
	for i := range 4 {
		home, p2p, rpc := filepath.Join(dir, fmt.Sprint("node", i)), fmt.Sprint("127.0.0.1:", port+2*i), fmt.Sprint("127.0.0.1:", port+2*i+1)
		id, err := tool(b, "cometbft", "show-node-id", "--home", home).Output()
		require.NoError(b, err)
		cmd := tool(b, "cometbft", "node", "--home", home, "--proxy_app", app(b), "--p2p.laddr", "tcp://"+p2p, "--rpc.laddr", "tcp://"+rpc,
			"--p2p.persistent_peers", strings.Join(peers, ","))
		for _, setting := range tuning {
			cmd.Env = append(cmd.Env, "CMT_"+setting)
		}
		cmd.Env = append(cmd.Env, "HOME="+dir)
		background(b, cmd)
		node, err := client.New(client.Options{Address: rpc})
		require.NoError(b, err)
		peers, nodes = append(peers, strings.TrimSpace(string(id))+"@"+p2p), append(nodes, node)
	}
	for _, node := range nodes {
		require.Eventually(b, func() bool {
			s, err := node.Status(b.Context())
			return err == nil && s.Sync.Height > 2 && !s.Sync.CatchingUp
		}, proctest.Patience, 50*time.Millisecond)
	}
	return nodes
}

// BenchmarkBesideCometBFT loads four nodes of each engine with their index on:
// around their built-in stores, and around the same application over a socket.
func BenchmarkBesideCometBFT(b *testing.B) {
	named := func(app string) func(*testing.B) string { return func(*testing.B) string { return app } }
	renownNetwork := func(b *testing.B, app func(*testing.B) string) []*client.Client {
		nodes := network(b, 4)
		for _, n := range nodes {
			n.Start("--app", app(b))
		}
		return clients(nodes)
	}
	for _, c := range []struct {
		name  string
		start func(*testing.B, func(*testing.B) string) []*client.Client
		app   func(*testing.B) string
	}{
		{"built-in/renown", renownNetwork, named("kvstore")},
		{"built-in/cometbft", cometNetwork, named("persistent_kvstore")},
		{"socket/renown", renownNetwork, socketApp},
		{"socket/cometbft", cometNetwork, socketApp},
	} {
		b.Run(c.name, func(b *testing.B) {
			load := flood(c.start(b, c.app), 8*time.Second)
			load.Window = 8000
			b.ReportMetric(run(b, load, nil).Rate, "tx/s")
		})
	}
}
