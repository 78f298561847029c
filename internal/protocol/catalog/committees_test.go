package catalog_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/ledger"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

var committeeProtocols = []string{"bw-pbft", "sp-pbft", "crhcm"}

// The tree's count is in package crhcm.
func TestAFaultFreeBlockCostsWhatThePapersCount(t *testing.T) {
	mesh, star := func(c int64) int64 { return 2*c*c - 2*c }, func(c int64) int64 { return 3 * (c - 1) }
	for _, c := range []struct {
		name    string
		formula func(voters int64) int64
		voters  map[int]int // by members
	}{
		{"pbft", mesh, map[int]int{4: 4, 7: 7, 16: 16}},
		{"bw-pbft", mesh, map[int]int{4: 4, 13: 13, 30: 20}},
		{"sp-pbft", star, map[int]int{7: 5, 20: 12, 50: 28}},
	} {
		for members, voters := range c.voters {
			t.Run(fmt.Sprint(c.name, "/", members), func(t *testing.T) {
				s := scenario.Default()
				s.Protocol, s.Nodes, s.Blocks, s.Network.Jitter = c.name, members, 5, 0
				r := play(t, s, sim.Options{})
				require.Equal(t, sim.Passed, r.Outcome(), "%v %s", r.Violations, r.Outside)
				for _, b := range r.Chain[:s.Blocks] {
					require.Equal(t, voters, b.Voters)
					require.Equal(t, c.formula(int64(voters)), b.Traffic[sim.Consensus].Messages, "height %d", b.Height)
				}
			})
		}
	}
}

// underLoad has clients that never rest on even seeds, and on odd ones leave
// only a few blocks to a second, so that hand-overs fill more of the time.
func underLoad(name string, nodes int, seed int64) scenario.Scenario {
	s := scenario.Default()
	s.Protocol, s.Nodes, s.Seed = name, nodes, seed
	s.Network.Latency, s.Network.Jitter = 25*time.Millisecond, 5*time.Millisecond
	s.Load.Clients, s.Load.Pause = 2, time.Duration(seed%2)*500*time.Millisecond
	return s
}

func kill(s *scenario.Scenario, at time.Duration, nodes ...int) {
	f := scenario.Fault{Kind: scenario.Crash, At: at}
	for _, n := range nodes {
		f.Nodes = append(f.Nodes, scenario.Node(n))
	}
	s.Faults = append(s.Faults, f)
}

// answerLife is for how many blocks after a death the chain can still record a
// vote that was signed before it: the block then being decided, and its child.
const answerLife = 2

// fourDie kills four of twenty at a random moment, on consecutive seeds, until
// the serving committee has tolerated that so many times. It counts the halts of
// a committee that was seated on its dead members' last answers, which no
// hand-over can rule out. Any other halt fails the test.
func fourDie(t *testing.T, name string, runs int) (inHandOver int) {
	seed := int64(0)
	for within := 0; within < runs; seed++ {
		require.Less(t, seed, int64(2*runs+10), "%s seldom tolerates four deaths", name)
		s, dice := underLoad(name, 20, seed), rand.New(rand.NewPCG(uint64(seed), 0))
		at, dead := time.Second+time.Duration(dice.Int64N(int64(2*time.Second))), dice.Perm(20)[:4]
		s.Blocks = 80
		kill(&s, at, dead...)
		var serving chain.Voters
		since := 0
		r := play(t, s, sim.Options{OnBlock: func(_ *chain.Block, b sim.Block, after *ledger.State) {
			if b.At < at {
				serving = after.LineupWith(chain.Updates{}).Voters
			} else {
				since++
			}
		}})
		require.Empty(t, r.Violations, "%s, seed %d", name, seed)
		var lost chain.Power
		for _, n := range dead {
			require.EqualValues(t, n, r.Nodes[n])
			lost += serving.Weight(chain.MemberID(n))
		}
		if lost > serving.Tolerated() {
			continue
		}
		if within++; r.Outcome() != sim.Passed {
			inHandOver++
			require.LessOrEqual(t, since, answerLife, "%s, seed %d: %s", name, seed, r.Outside)
			t.Logf("%s, seed %d, %d blocks after the deaths: %s", name, seed, since, r.Outside)
		}
	}
	t.Logf("%s: %d of %d runs halted in a hand-over; on %d more seeds the serving committee lost its quorum", name, inHandOver, runs, int(seed)-runs)
	return inHandOver
}

func TestReplicasOutliveFourDeathsAtOnce(t *testing.T) {
	for _, name := range committeeProtocols {
		require.Zero(t, fourDie(t, name, 1))
	}
}

// dieSlowly kills members one at a time, and reports at how many deaths the chain made its last block.
func dieSlowly(t *testing.T, name string, nodes, deaths int, seed int64) (*sim.Result, int) {
	const apart = 4 * time.Second
	s := underLoad(name, nodes, seed)
	for i, n := range rand.New(rand.NewPCG(uint64(seed), 0)).Perm(nodes)[:deaths] {
		kill(&s, time.Duration(i+1)*apart, n)
	}
	// This harmless fault keeps the run going until the last death has told.
	s.Faults = append(s.Faults, scenario.Fault{Kind: scenario.Prune, Keep: 1 << 20, At: time.Duration(deaths+1) * apart})
	s.Blocks = 1
	r := play(t, s, sim.Options{})
	require.Empty(t, r.Violations, "%s, seed %d", name, seed)
	return r, min(int(r.Chain[len(r.Chain)-1].At/apart), deaths)
}

func outlivePBFT(t *testing.T, nodes, deaths int, seed int64) {
	for _, name := range committeeProtocols {
		r, _ := dieSlowly(t, name, nodes, deaths, seed)
		require.Equal(t, sim.Passed, r.Outcome(), "%s, seed %d: %s", name, seed, r.Outside)
		t.Logf("%s, seed %d: %d blocks, the last with %d voters", name, seed, len(r.Chain), r.Chain[len(r.Chain)-1].Voters)
	}
	r, dead := dieSlowly(t, "pbft", nodes, deaths, seed)
	t.Logf("pbft, seed %d: %d blocks, the last with %d dead", seed, len(r.Chain), dead)
	require.Equal(t, sim.OutsideBound, r.Outcome())
	require.LessOrEqual(t, dead, (nodes-1)/3+1)
}

func TestReplicasOutliveSlowDeathsThatStopPBFT(t *testing.T) { outlivePBFT(t, 9, 4, 1) }
