package catalog_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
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

// runUntil keeps a run going by a harmless fault.
func runUntil(s *scenario.Scenario, end time.Duration) {
	s.Faults, s.Blocks = append(s.Faults, scenario.Fault{Kind: scenario.Prune, Keep: 1 << 20, At: end}), 1
}

// term is a little over the longest that a sound committee serves by default, so
// that deaths fall in every part of one, and another is drawn after them.
const term = 2 * time.Second

// answerLife is for how many blocks after a death the chain can still record a
// vote that was signed before it: the block then being decided, and its child.
const answerLife = 2

// fourDie kills four of twenty at a random moment, on consecutive seeds, until
// the current committee has tolerated that so many times; none of those runs may
// halt. In the moment of a hand-over there are two current committees: the next
// is seated on answers that came before the deaths, which no rule can prevent.
func fourDie(t *testing.T, name string, runs int) {
	seed, inHandOver := int64(0), 0
	for within := 0; within < runs; seed++ {
		require.Less(t, seed, int64(2*runs+10), "%s seldom tolerates four deaths", name)
		s, dice := underLoad(name, 20, seed), rand.New(rand.NewPCG(uint64(seed), 0))
		at, dead := time.Second+time.Duration(dice.Int64N(int64(term))), dice.Perm(20)[:4]
		kill(&s, at, dead...)
		runUntil(&s, at+3*term)
		var serving, incoming chain.Voters
		since := 0
		r := play(t, s, sim.Options{OnBlock: func(_ *chain.Block, b sim.Block, after *standing.State) {
			if voters := after.LineupWith(chain.Updates{}).Voters; b.At < at {
				serving, incoming = voters, voters
			} else if since++; since <= answerLife {
				incoming = voters
			}
		}})
		require.Empty(t, r.Violations, "%s, seed %d", name, seed)
		tolerates := func(committee chain.Voters) bool {
			var lost chain.Power
			for _, n := range dead {
				require.EqualValues(t, n, r.Nodes[n])
				lost += committee.Weight(chain.MemberID(n))
			}
			return lost <= committee.Tolerated()
		}
		switch {
		case !tolerates(serving):
		case !tolerates(incoming):
			inHandOver++
		default:
			within++
			require.Equal(t, sim.Passed, r.Outcome(), "%s, seed %d: %s", name, seed, r.Outside)
		}
	}
	t.Logf("%s: of %d seeds, the deaths were too many for the serving committee on %d, and for one taking over on %d",
		name, seed, int(seed)-runs-inHandOver, inHandOver)
}

func TestReplicasOutliveFourDeathsAtOnce(t *testing.T) {
	for _, name := range committeeProtocols {
		fourDie(t, name, 1)
	}
}

// dieSlowly kills members one at a time, and reports at how many deaths the chain made its last block.
func dieSlowly(t *testing.T, name string, nodes, deaths int, seed int64) (*sim.Result, int) {
	const apart = 4 * time.Second
	s := underLoad(name, nodes, seed)
	for i, n := range rand.New(rand.NewPCG(uint64(seed), 0)).Perm(nodes)[:deaths] {
		kill(&s, time.Duration(i+1)*apart, n)
	}
	runUntil(&s, time.Duration(deaths+1)*apart)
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
