//go:build heavy

package perf

import (
	"flag"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/proctest"
)

var (
	release = flag.String("release", "", "the released `program` for BenchmarkBesideRelease")
	pairs   = flag.Int("pairs", 3, "how many runs BenchmarkBesideRelease makes of each build")
	each    = flag.Duration("each", 10*time.Second, "how long each of those runs is")
)

// BenchmarkBesideRelease puts four members of a release and of the working tree
// under full load in turn, and reports the median ratio of their rates.
func BenchmarkBesideRelease(b *testing.B) {
	require.NotEmpty(b, *release, "build cmd/renown at a release's commit, and name it with -release")
	require.Positive(b, *pairs, "-pairs")
	builds := [2]proctest.Program{proctest.At(*release), proctest.Build(b)}
	for _, c := range []struct {
		name  string
		flags []string
	}{{"kvstore", nil}, {"noop", bare}} {
		b.Run(c.name, func(b *testing.B) {
			var ratios []float64
			for pair := range *pairs {
				// They take turns to go first, so that a machine's drift favours neither.
				var rates [2]float64
				for _, i := range [2]int{pair % 2, 1 - pair%2} {
					rates[i] = fullRate(b, builds[i], c.flags)
				}
				b.Logf("the release did %.0f tx/s, and the tree %.0f", rates[0], rates[1])
				ratios = append(ratios, rates[1]/rates[0])
			}
			slices.Sort(ratios)
			b.ReportMetric((ratios[(*pairs-1)/2]+ratios[*pairs/2])/2, "tree/release")
		})
	}
}

func fullRate(b *testing.B, build proctest.Program, flags []string) float64 {
	nodes := build.Testnet(b, 4)
	proctest.StartAll(nodes, flags...)
	rate := run(b, flood(clients(nodes), *each), nil).Rate
	for _, n := range nodes {
		n.Kill()
		// What it has not synced would reach the disk during the next run.
		require.NoError(b, os.RemoveAll(n.Home))
	}
	return rate
}
