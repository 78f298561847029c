package crhcm_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func network(nodes, blocks int, seed int64) scenario.Scenario {
	s := scenario.Default()
	s.Protocol, s.Nodes, s.Blocks, s.Seed = "crhcm", nodes, blocks, seed
	return s
}

func pass(t *testing.T, s scenario.Scenario) *sim.Result {
	t.Helper()
	r, err := sim.Run(t.Context(), s, sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if r.Outcome() != sim.Passed {
		t.Fatalf("seed %d: %s: %v %s", s.Seed, r.Outcome(), r.Violations, r.Outside)
	}
	return r
}

func TestReplicasSendWhatThePaperCounts(t *testing.T) {
	for _, size := range []struct{ u, n, paper int64 }{{1, 4, 30}, {3, 7, 144}, {3, 30, 558}} {
		s := network(int(size.u*(size.n+3)), 4, 1)
		s.Settings = map[string]int64{"clusters": size.u}
		r := pass(t, s)
		for _, b := range r.Chain[:r.Blocks] {
			if got, want := b.Traffic[sim.Consensus].Messages, size.paper+4*size.u-3; got != want || !b.Fast {
				t.Errorf("%+v, height %d: %d messages, want %d; fast is %v", size, b.Height, got, want, b.Fast)
			}
		}
	}
}

// survive kills some members for good, the first after a second.
func survive(t *testing.T, nodes, deaths int, apart time.Duration, seed int64) {
	s := network(nodes, 40, seed)
	s.Load.Clients, s.Load.Pause = 2, time.Second
	for i, node := range rand.New(rand.NewPCG(uint64(seed), 0)).Perm(nodes)[:deaths] {
		s.Faults = append(s.Faults, scenario.Fault{Kind: scenario.Crash, Nodes: []scenario.Node{scenario.Node(node)}, At: time.Second + time.Duration(i)*apart})
	}
	s.Blocks += deaths * int(5*apart/time.Second)
	r := pass(t, s)
	if last := r.Chain[len(r.Chain)-1]; last.Voters != nodes-deaths || !last.Fast {
		t.Errorf("seed %d: the chain ends with %+v, want fast blocks of the %d living", seed, last, nodes-deaths)
	}
}

func TestFourOfTwentyDieAtOnce(t *testing.T) {
	seeds := int64(10)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		survive(t, 20, 4, 0, seed)
	}
}

func TestNearlyHalfDieSlowly(t *testing.T) {
	nodes, deaths := 30, 14
	if testing.Short() {
		nodes, deaths = 11, 5
	}
	survive(t, nodes, deaths, 3*time.Second, 1)
}
