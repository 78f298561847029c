package sim

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/renown-bft/renown/internal/sim/scenario"
)

// BenchmarkRun also reports all the memory that the process has ever taken.
func BenchmarkRun(b *testing.B) {
	for _, size := range []struct{ members, blocks int }{{100, 100}, {1000, 10}} {
		b.Run(fmt.Sprintf("%dx%d", size.members, size.blocks), func(b *testing.B) {
			s := scenario.Default()
			s.Nodes, s.Blocks = size.members, size.blocks
			for b.Loop() {
				pass(b, s, Options{})
			}
			var mem runtime.MemStats
			runtime.ReadMemStats(&mem)
			b.ReportMetric(float64(mem.Sys>>20), "peak-MB")
		})
	}
}
