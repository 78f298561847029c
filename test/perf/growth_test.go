//go:build heavy

package perf

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// BenchmarkGrowth counts, in the simulator, what all members together spend on a
// fault-free block. The first block is left out, as it records no certificate.
func BenchmarkGrowth(b *testing.B) {
	for _, def := range catalog.All() {
		for _, members := range []int{4, 16, 100, 1000} {
			b.Run(fmt.Sprint(def.Name, "/", members), func(b *testing.B) {
				s := scenario.Default()
				s.Protocol, s.Nodes, s.Blocks, s.RoundTimeout, s.Network.Jitter = def.Name, members, 3, 10*time.Second, 0
				r, err := sim.Run(b.Context(), s, sim.Options{})
				require.NoError(b, err)
				require.Equal(b, sim.Passed, r.Outcome())
				var consensus, messages, bytes, checks, blocks float64
				for _, block := range r.Chain[1:r.Blocks] {
					consensus, checks, blocks = consensus+float64(block.Traffic[sim.Consensus].Messages), checks+float64(block.SignatureChecks), blocks+1
					for _, t := range block.Traffic {
						messages, bytes = messages+float64(t.Messages), bytes+float64(t.Bytes)
					}
				}
				b.ReportMetric(float64(r.Chain[1].Voters), "voters")
				b.ReportMetric(consensus/blocks, "consensus")
				b.ReportMetric(messages/blocks, "messages")
				b.ReportMetric(bytes/blocks/1e3, "kB")
				b.ReportMetric(checks/blocks, "checks")
				b.ReportMetric(float64(r.Chain[2].At-r.Chain[1].At)/1e6, "virtual-ms")
			})
		}
	}
}
