//go:build heavy

package perf

import (
	"bufio"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/tools/bench"
	"github.com/renown-bft/renown/test/proctest"
)

// bare runs a node with nothing but the engine to do.
var bare = []string{"--app", "noop", "--index=false"}

func network(b *testing.B, members int, flags ...string) []*proctest.Node {
	return proctest.Build(b).Testnet(b, members, flags...)
}

func clients(nodes []*proctest.Node) (list []*client.Client) {
	for _, n := range nodes {
		list = append(list, n.Client)
	}
	return list
}

// flood is full load for a time; callers change what they need.
func flood(nodes []*client.Client, d time.Duration) bench.Load {
	load := bench.DefaultLoad()
	load.Nodes, load.Duration, load.Drain = nodes, d, time.Minute
	return load
}

// run fails unless all that a node took in was committed.
func run(b *testing.B, load bench.Load, progress func(bench.Progress)) bench.Result {
	b.Helper()
	if progress == nil {
		progress = func(bench.Progress) {}
	}
	result, err := bench.Run(b.Context(), load, progress)
	require.NoError(b, err)
	require.Zero(b, result.Unconfirmed, result.FirstError)
	return result
}

// metric sums the samples of one of a node's metrics.
func metric(b *testing.B, n *proctest.Node, name string) (sum float64) {
	b.Helper()
	reply, err := http.Get("http://" + n.RPC + "/metrics")
	require.NoError(b, err)
	defer reply.Body.Close()
	for lines := bufio.NewScanner(reply.Body); lines.Scan(); {
		if line := lines.Text(); strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{") {
			value, err := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
			require.NoError(b, err)
			sum += value
		}
	}
	require.NotZero(b, sum, name)
	return sum
}
