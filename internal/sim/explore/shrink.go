package explore

import (
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// What shrinking may spend: steps of the simulator in all, and seeds on one
// simpler scenario. Any change moves every later step, so a simpler scenario
// that has the same bug often shows it only under another seed.
const (
	shrinkSteps = 20_000_000
	shrinkSeeds = 12
)

// Shrink returns the simplest scenario that it finds in which the same checker
// finds a violation, with that violation.
func Shrink(ctx context.Context, s scenario.Scenario, found sim.Violation) (scenario.Scenario, sim.Violation) {
	var spent int64
	fails := func(c scenario.Scenario) bool {
		for range shrinkSeeds {
			r, err := sim.Run(ctx, c, sim.Options{})
			if err != nil { // a cut that leaves no valid scenario, or the end of ctx
				return false
			}
			if i := slices.IndexFunc(r.Violations, sim.Violation.Counts); i >= 0 && r.Violations[i].Checker == found.Checker {
				s, found = c, r.Violations[i]
				return true
			}
			if spent += r.Steps; spent > shrinkSteps {
				break
			}
			c.Seed++
		}
		return false
	}
	for shrunk := true; shrunk; {
		shrunk = false
		for i, list := 0, simpler(s); i < len(list) && spent <= shrinkSteps; i++ {
			if fails(list[i]) {
				shrunk, list, i = true, simpler(s), i-1
			}
		}
	}
	return s, found
}

// simpler lists the scenarios that are one cut simpler, the largest cuts first.
func simpler(s scenario.Scenario) (list []scenario.Scenario) {
	type S = scenario.Scenario
	base := scenario.Default()
	cut := func(change func(c *S)) {
		c := s
		c.Faults, c.Byzantine, c.Changes, c.Requests = slices.Clone(s.Faults), slices.Clone(s.Byzantine), slices.Clone(s.Changes), slices.Clone(s.Requests)
		if change(&c); !reflect.DeepEqual(c, s) {
			list = append(list, c)
		}
	}
	for i := range s.Faults {
		cut(func(c *S) { c.Faults = slices.Delete(c.Faults, i, i+1) })
	}
	for i := range s.Byzantine {
		cut(func(c *S) { c.Byzantine = slices.Delete(c.Byzantine, i, i+1) })
	}
	for i := range s.Changes {
		cut(func(c *S) { c.Changes = slices.Delete(c.Changes, i, i+1) })
	}
	for i := range s.Requests {
		cut(func(c *S) { c.Requests = slices.Delete(c.Requests, i, i+1) })
	}
	cut(func(c *S) { c.RulesVersion, c.Consents = base.RulesVersion, nil })
	cut(func(c *S) { c.Powers = nil })
	cut(func(c *S) { c.Spares = 0 })
	for nodes := MinNodes; nodes < s.Nodes; nodes = (nodes + s.Nodes + 1) / 2 {
		cut(func(c *S) { keepNodes(c, nodes) })
	}
	cut(func(c *S) { c.ExtensionsFrom = 0 })
	cut(func(c *S) { c.BlockBytes = base.BlockBytes })
	cut(func(c *S) { c.MempoolBytes = base.MempoolBytes })
	cut(func(c *S) { c.Costs = base.Costs })
	cut(func(c *S) { c.Network.Regions, c.Network.Placement = nil, nil })
	cut(func(c *S) { c.Network.Jitter = base.Network.Jitter })
	cut(func(c *S) { c.Load.Clients = 1 })
	cut(func(c *S) { c.Load.Burst, c.Load.TxBytes, c.Load.Keys = 1, base.Load.TxBytes, base.Load.Keys })
	cut(func(c *S) { c.Load.Pause = 0 })
	cut(func(c *S) { c.Blocks = 1 })
	cut(func(c *S) { c.Heal.OnlyQuorum = false })
	cut(func(c *S) { c.Heal = scenario.Heal{} })
	cut(func(c *S) { c.Heal.At = halve(c.Heal.At) })
	for i, b := range s.Byzantine {
		for j := range b.Behaviours {
			cut(func(c *S) { c.Byzantine[i].Behaviours = slices.Delete(slices.Clone(b.Behaviours), j, j+1) })
		}
		cut(func(c *S) { c.Byzantine[i].Victims = nil })
		for j := range b.Moves {
			cut(func(c *S) { c.Byzantine[i].Moves = slices.Delete(slices.Clone(b.Moves), j, j+1) })
		}
		for j := range b.Moves {
			cut(func(c *S) {
				c.Byzantine[i].Moves = slices.Clone(b.Moves)
				c.Byzantine[i].Moves[j].Spares = 0
			})
		}
	}
	for i, f := range s.Faults {
		for j := 0; len(f.Nodes) > 1 && j < len(f.Nodes); j++ {
			cut(func(c *S) { c.Faults[i].Nodes = slices.Delete(slices.Clone(f.Nodes), j, j+1) })
		}
		cut(func(c *S) { c.Faults[i].Peers, c.Faults[i].OneWay, c.Faults[i].Unnoticed = nil, false, false })
		cut(func(c *S) { c.Faults[i].Duplicate, c.Faults[i].Reorder = 0, 0 })
		cut(func(c *S) { c.Faults[i].At = 0 })
		cut(func(c *S) { c.Faults[i].For = halve(f.For) })
	}
	return list
}

// halve stops at a tenth of a second, and so never makes a span endless.
func halve(d time.Duration) time.Duration {
	if d < 200*time.Millisecond {
		return d
	}
	return (d / 2).Round(100 * time.Millisecond)
}

// keepNodes cuts the founders down to the first few, and hands the faults of
// the others round among them.
func keepNodes(s *scenario.Scenario, count int) {
	fold := func(nodes []scenario.Node) (folded []scenario.Node) {
		for _, n := range nodes {
			folded = append(folded, n%scenario.Node(count))
		}
		slices.Sort(folded)
		return slices.Compact(folded)
	}
	s.Nodes, s.Powers = count, s.Powers[:min(len(s.Powers), count)]
	for i := range s.Faults {
		f := &s.Faults[i]
		f.Nodes, f.Peers = fold(f.Nodes), fold(f.Peers)
	}
	for i := range s.Byzantine {
		b := &s.Byzantine[i]
		b.Node, b.Victims = b.Node%scenario.Node(count), fold(b.Victims)
	}
	for i := range s.Changes {
		s.Changes[i].Node %= scenario.Node(s.Keys())
	}
}
