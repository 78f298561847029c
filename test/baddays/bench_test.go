package baddays

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/tools/bench"
	"github.com/renown-bft/renown/test/proctest"
)

// largestFloods take too much memory to run beside other tests.
var largestFloods = []flood{
	{name: "the largest frames", lane: p2p.Bulk, same: true, frame: filling(100)},
	{name: "frames that never end", lane: p2p.Bulk, same: true, cut: 99 << 20, frame: filling(100)},
}

// BenchmarkFlood reports the share of their rate of commits that three members
// keep while the fourth floods them all, or clients besiege them, against the
// seconds before. Every block needs all three. The flood's bytes are made ahead,
// but are sent from the same machine.
func BenchmarkFlood(b *testing.B) {
	for _, kind := range slices.Concat(floods, largestFloods) {
		b.Run(kind.name, func(b *testing.B) {
			a := newArena(b, network(b))
			f := a.members[3].turnHostile(kind, a.honest()...)
			calm := a.calmRate()
			f.prepare(50_000)
			a.compare(calm, func() { f.pour(b) })
			require.Positive(b, f.sent.Load())
		})
	}
	for _, kind := range []flood{floods[0], hugeFrames} {
		b.Run("full load and "+kind.name, func(b *testing.B) {
			members := network(b)
			for _, m := range members {
				m.Config.App, m.Config.Index, m.Config.RoundTimeout = "noop", false, 500*time.Millisecond
			}
			a := newArena(b, members)
			f := a.members[3].turnHostile(kind, a.honest()...)
			a.calmRate()
			f.prepare(100_000)
			calm := a.fullRate()
			f.pour(b)
			b.ReportMetric(a.fullRate()/calm, "kept")
			b.ReportMetric(calm, "calm-tx/s")
			b.ReportMetric(0, "ns/op")
		})
	}
	for _, siege := range []struct {
		name                 string
		members, connections int
	}{{"stalled clients", 1, 3000}, {"connections without end", 1, math.MaxInt}, {"connections to all", 3, math.MaxInt}} {
		b.Run(siege.name, func(b *testing.B) {
			a := newArena(b, network(b))
			a.compare(a.calmRate(), func() {
				for _, m := range a.members[:siege.members] {
					besiege(b, m, siege.connections)
				}
			})
		})
	}
}

// arena is four members, of which three run as processes.
type arena struct {
	*testing.B
	members   []*member
	processes []*proctest.Node
}

func newArena(b *testing.B, members []*member) *arena {
	a := &arena{B: b, members: members}
	for _, m := range a.honest() {
		a.processes = append(a.processes, m.spawn())
	}
	return a
}

func (a *arena) honest() []*member { return a.members[:3] }

func (a *arena) rate(l *load, span time.Duration) float64 {
	before, began := l.count(), time.Now()
	time.Sleep(time.Duration(a.N) * span)
	return float64(l.count()-before) / time.Since(began).Seconds()
}

func (a *arena) calmRate() float64 {
	l := startLoad(a, "calm", 250, a.honest()...)
	defer l.stop()
	l.await(a, 200) // the silent member loses its turns
	return a.rate(l, 2*time.Second)
}

func (a *arena) fullRate() float64 {
	load := bench.DefaultLoad()
	load.Duration = time.Duration(a.N) * 3 * time.Second
	for _, m := range a.honest() {
		load.Nodes = append(load.Nodes, m.Client)
	}
	result, err := bench.Run(a.Context(), load, func(bench.Progress) {})
	require.NoError(a, err)
	return result.Rate
}

func (a *arena) compare(calm float64, attack func()) {
	var heldBefore, peakBefore [3]int64
	for i, m := range a.honest() {
		heldBefore[i], peakBefore[i] = m.memory()
	}
	l := startLoad(a, "flooded", 250, a.honest()...)
	l.await(a, 10)
	attack()
	first := a.rate(l, time.Second)
	a.ReportMetric((first+2*a.rate(l, 2*time.Second))/3/calm, "kept")
	a.ReportMetric(first/calm, "kept-at-first")
	a.ReportMetric(calm, "calm-tx/s")
	a.ReportMetric(0, "ns/op")
	l.stop()

	var mostHeld, mostPeak int64
	for i, m := range a.honest() {
		held, peak := m.memory()
		mostHeld, mostPeak = max(mostHeld, held-heldBefore[i]), max(mostPeak, peak-peakBefore[i])
	}
	a.ReportMetric(float64(mostHeld>>20), "held-MiB")
	a.ReportMetric(float64(mostPeak>>20), "peak-MiB")
	a.Cleanup(func() {
		for _, p := range a.processes {
			require.NotContains(a, p.Kill().Stderr, failed)
		}
	})
}
