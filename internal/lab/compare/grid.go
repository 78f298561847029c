package compare

import (
	"context"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Fault is a crash, or one of the simulator's Byzantine behaviours.
type Fault string

// The faults that a grid tries.
const (
	Crash        = Fault(scenario.Crash)
	NeverPropose = Fault(scenario.NeverPropose)
	Slow         = Fault(scenario.Slow)
	Equivocate   = Fault(scenario.Equivocate)
	OmitVotes    = Fault(scenario.OmitVotes)
)

func (f Fault) phrase() string {
	return map[Fault]string{
		Crash: "dead", NeverPropose: "never proposing", Slow: "proposing late", Equivocate: "equivocating", OmitVotes: "leaving out votes",
	}[f]
}

// Grid is the conditions to compare under.
type Grid struct {
	Seeds      int
	Conditions []Condition
}

const (
	usualLoad = 128
	lightLoad = 8
	// committees is a size at which every committee protocol leaves some members out.
	committees = 30
)

// Standard is the grid of `renown lab compare`, with or without --full.
func Standard(full bool) Grid {
	g, longer := Grid{Seeds: 3}, 1
	sizes, loads, bad := []int{4, 10, 30, 100, 300}, []int{32, 256, 2048}, []int{3, 9}
	if full {
		g.Seeds, longer = 10, 4
		sizes, loads, bad = []int{4, 7, 10, 16, 30, 60, 100, 200, 300}, []int{32, 256, 2048, 16384}, []int{1, 3, 6, 9}
	}
	for _, network := range []trial.Network{trial.LAN, trial.WAN} {
		for _, members := range sizes {
			blocks := min(max(1000/members, 4), 20) * longer
			g.Conditions = append(g.Conditions, Condition{Suite: BySize, Network: network, Members: members, Blocks: blocks, InFlight: usualLoad})
		}
		for _, inFlight := range loads {
			g.Conditions = append(g.Conditions, Condition{Suite: ByLoad, Network: network, Members: 10, Blocks: 8 * longer, InFlight: inFlight})
		}
		sound := Condition{Suite: ByFaults, Network: network, Members: committees, Blocks: 60 * longer, InFlight: lightLoad}
		g.Conditions = append(g.Conditions, sound)
		for _, fault := range []Fault{Crash, NeverPropose, Slow, Equivocate, OmitVotes} {
			for _, count := range bad {
				c := sound
				c.Fault, c.Bad = fault, count
				g.Conditions = append(g.Conditions, c)
			}
		}
	}
	g.Conditions = append(g.Conditions, Condition{Suite: ByTurns, Network: trial.WAN, Members: committees, Blocks: 300 * longer, InFlight: lightLoad})
	return g
}

// Run measures every protocol under every condition.
func (g Grid) Run(ctx context.Context, progress lab.Progress) (*Comparison, error) {
	c := &Comparison{Seeds: g.Seeds, FirstSeed: 1}
	var plan lab.Plan
	for _, condition := range g.Conditions {
		for _, def := range catalog.All() {
			cell := &Cell{Condition: condition, Protocol: def.Name}
			c.add(&plan, cell, cell.scenario)
		}
	}
	return c, plan.Run(ctx, progress)
}

// scenario gives every protocol the same bad members for one seed.
func (c *Cell) scenario(seed int64) scenario.Scenario {
	s := trial.Setup(c.Protocol, c.Network, c.Members, c.Blocks, c.InFlight)
	s.Seed = seed
	bad := trial.Draw(seed, c.Members, c.Bad)
	if c.Fault == Crash {
		trial.Kill(&s, bad)
		return s
	}
	for _, n := range bad {
		s.Byzantine = append(s.Byzantine, scenario.Byzantine{Node: n, Behaviours: []scenario.Behaviour{scenario.Behaviour(c.Fault)}})
	}
	return s
}
