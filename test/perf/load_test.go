//go:build heavy

package perf

import (
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/tools/bench"
	"github.com/renown-bft/renown/test/proctest"
)

var soak = flag.Duration("soak", 10*time.Minute, "how long BenchmarkSoak loads the network")

// BenchmarkProtocols loads sixteen members of each protocol, and four of the
// default. It reports the most bytes that any node received for a committed byte.
func BenchmarkProtocols(b *testing.B) {
	measure := func(protocol string, members int) {
		b.Run(fmt.Sprint(protocol, "/", members), func(b *testing.B) {
			nodes := network(b, members, "--protocol", protocol)
			proctest.StartAll(nodes, bare...)
			full := run(b, flood(clients(nodes), 4*time.Second), nil)
			var received float64
			for _, n := range nodes {
				received = max(received, metric(b, n, "renown_peer_received_bytes_total"))
			}
			light := flood(clients(nodes), 2*time.Second)
			light.Rate = 20
			b.ReportMetric(full.Rate, "tx/s")
			b.ReportMetric(received/float64(full.Committed*int64(full.TxBytes)), "received/committed")
			b.ReportMetric(run(b, light, nil).Latency.P50, "light-p50-ms")
		})
	}
	measure(catalog.Default().Name, 4)
	for _, def := range catalog.All() {
		measure(def.Name, 16)
	}
}

// BenchmarkOverload offers twice what the network has just been seen to take.
func BenchmarkOverload(b *testing.B) {
	nodes := network(b, 4)
	for _, n := range nodes {
		n.Configure(func(c *home.Config) { c.Mempool.MaxBytes = 32 << 20 }) // fills within the run
	}
	proctest.StartAll(nodes, bare...)
	load := flood(clients(nodes), 8*time.Second)
	full := run(b, load, nil)
	load.Rate, load.Window = 2*int(full.Rate), 1<<30
	over := run(b, load, nil)
	b.ReportMetric(full.Rate, "full-tx/s")
	b.ReportMetric(over.Rate, "overloaded-tx/s")
	b.ReportMetric(float64(over.Refused)/over.Seconds, "refused/s")
	b.Log("the first refusal:", over.FirstError)
}

// BenchmarkSoak compares the first and last tenth of a long full load, and the
// time that a node takes to start before and after it.
func BenchmarkSoak(b *testing.B) {
	nodes := network(b, 4)
	for _, n := range nodes {
		n.Configure(func(c *home.Config) { c.KVStore.RetainBlocks = 5000 }) // or it takes some 100 GB
	}
	proctest.StartAll(nodes, bare...)
	run(b, flood(clients(nodes), 3*time.Second), nil)
	b.ReportMetric(restart(b, nodes[3]), "early-start-s")

	var rates, memory [10]float64
	var samples [10]float64
	result := run(b, flood(clients(nodes), *soak), func(p bench.Progress) {
		if tenth := 10 * p.Elapsed / *soak; tenth < 10 {
			rates[tenth], samples[tenth] = rates[tenth]+p.Rate, samples[tenth]+1
			memory[tenth] = max(memory[tenth], metric(b, nodes[0], "process_resident_memory_bytes")/1e6)
		}
	})
	for i := range rates {
		rates[i] /= samples[i]
	}
	b.Logf("%d blocks; by tenths, tx/s %.0f and peak MB %.0f", result.Blocks, rates, memory)
	b.ReportMetric(rates[9]/rates[0], "last/first")
	b.ReportMetric(restart(b, nodes[3]), "late-start-s")
}

func restart(b *testing.B, n *proctest.Node) (seconds float64) {
	n.Stop(os.Interrupt)
	began := time.Now()
	n.Start(bare...)
	return time.Since(began).Seconds()
}

// BenchmarkCatchUp starts a member ten seconds behind a chain that runs on at
// half its full load.
func BenchmarkCatchUp(b *testing.B) {
	nodes := network(b, 4)
	proctest.StartAll(nodes, bare...)
	load := flood(clients(nodes[:3]), 22*time.Second)
	load.Rate = int(run(b, flood(clients(nodes), 3*time.Second), nil).Rate / 2)
	nodes[3].Stop(os.Interrupt)

	behind, done := make(chan struct{}, 1), make(chan bench.Result, 1)
	go func() {
		result, _ := bench.Run(b.Context(), load, func(p bench.Progress) {
			if p.Elapsed >= 10*time.Second && len(behind) == 0 {
				behind <- struct{}{}
			}
		})
		done <- result
	}()
	<-behind
	began := time.Now()
	nodes[3].Start(bare...)
	nodes[3].AwaitStatus("it has caught up", func(s api.Status) bool {
		tip, err := nodes[0].Client.Status(b.Context())
		return err == nil && s.Sync.Height >= tip.Sync.Height-2
	})
	b.ReportMetric(time.Since(began).Seconds(), "catch-up-s")
	require.Empty(b, done, "it caught up only once the load had ended")
	b.ReportMetric((<-done).Rate, "load-tx/s")
}

// BenchmarkKeys compares kvstore's rate around its first and tenth million keys,
// with the index on. One member keeps the run short.
func BenchmarkKeys(b *testing.B) {
	nodes := network(b, 1)
	proctest.StartAll(nodes)
	var keys int64
	rateAround := func(target int64) float64 {
		for keys < target*9/10 {
			keys += run(b, flood(clients(nodes), 3*time.Second), nil).Committed
		}
		result := run(b, flood(clients(nodes), 8*time.Second), nil)
		b.Logf("%.0f tx/s from %d to %d keys", result.Rate, keys, keys+result.Committed)
		keys += result.Committed
		return result.Rate
	}
	small := rateAround(1_000_000)
	b.ReportMetric(rateAround(11_000_000)/small, "large/small")
}
