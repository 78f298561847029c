package lsc_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/lsc"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

var runs = flag.Int("runs", 40, "how many fault schedules to explore")

// traffic moves the agents and shows them roads that change. Each liar has a
// falsehood of its own, so that none has an accomplice.
func traffic(s *scenario.Scenario, dice *rand.Rand) {
	s.Settings = map[string]int64{"grace_ms": 300}
	order := func(at time.Duration, node int, format string, args ...any) {
		at += time.Duration(dice.IntN(100)) * time.Millisecond
		s.Requests = append(s.Requests, scenario.Request{At: at, Node: scenario.Node(node), JSON: fmt.Sprintf(format, args...)})
	}
	liars := dice.Perm(s.Nodes)[:dice.IntN(3)]
	for step := range 6 {
		at, road := time.Duration(step)*700*time.Millisecond, dice.IntN(2)
		for node := range s.Nodes {
			state := fmt.Sprint("true ", step/3)
			for _, liar := range liars {
				if node == liar {
					state = fmt.Sprint("false ", node)
				}
			}
			if dice.IntN(4) == 0 {
				order(at, node, `{"position": [%d, %d]}`, dice.IntN(9), dice.IntN(9))
			}
			if dice.IntN(5) > 0 {
				order(at, node, `{"point": "road %d", "state": %q}`, road, state)
			}
		}
	}
}

func TestExploredRunsWithReadingsAndLiars(t *testing.T) {
	var agreed, denied, muted, forged atomic.Int64
	watch := func(b *chain.Block, _ sim.Block, after *standing.State) {
		m := lsc.MapOf(after.Protocol)
		for _, p := range m.Points {
			if p.State[0] != 't' {
				forged.Add(1)
			} else if p.Height == b.Header.Height {
				agreed.Add(1)
			}
		}
		for _, a := range m.Agents {
			denied.Add(int64(a.Denied))
			if a.Muted {
				muted.Add(1)
			}
		}
	}
	campaign := explore.Campaign{Space: explore.Space{Protocol: "lsc", Vary: traffic}, Seed: 1, Runs: *runs, Options: sim.Options{OnBlock: watch}}
	report, err := campaign.Run(t.Context())
	require.NoError(t, err)
	t.Logf("%d of %d runs passed, in %d blocks with %d agreed changes", report.Passed, report.Runs, report.Blocks, agreed.Load())
	require.Empty(t, report.Failures)
	require.Zero(t, forged.Load())
	require.Positive(t, agreed.Load())
	require.Positive(t, denied.Load())
	require.Positive(t, muted.Load())
}
