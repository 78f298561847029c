// Package compare runs every protocol of the catalog through the same
// conditions, and reads from the figures which one suits which need.
package compare

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Suite is a group of conditions in which one thing varies.
type Suite string

// The suites.
const (
	BySize   Suite = "size"
	ByLoad   Suite = "load"
	ByFaults Suite = "faults"
	ByTurns  Suite = "turns"
	OfFile   Suite = "scenario"
)

// Condition is what all protocols are put through.
type Condition struct {
	Suite                     Suite
	Network                   trial.Network
	Members, Blocks, InFlight int
	// Fault is what Bad of the members do. With none, it is empty.
	Fault Fault
	Bad   int
}

// Cell is one protocol under one condition.
type Cell struct {
	Condition
	Protocol string
	Runs     []trial.Figures
	// Refusal says why the protocol cannot run a user's scenario.
	Refusal string
}

// Comparison is what was measured.
type Comparison struct {
	// Cells has the conditions in order, and within each the catalog's protocols.
	Cells     []*Cell
	Seeds     int
	FirstSeed int64
	// About is a user's own description of a scenario.
	About string
}

func (c *Comparison) add(p *lab.Plan, cell *Cell, of func(seed int64) scenario.Scenario) {
	first := of(c.FirstSeed)
	c.Cells, cell.Runs = append(c.Cells, cell), lab.Seeds(p, c.Seeds, trial.Cost(&first), func(ctx context.Context, nth int64) (trial.Figures, error) {
		return trial.Play(ctx, of(c.FirstSeed+nth-1))
	})
}

// File runs a user's scenario under every protocol, from the scenario's seed on.
// Its settings and requests are its own protocol's, so the others go without.
func File(ctx context.Context, s scenario.Scenario, seeds int, progress lab.Progress) (*Comparison, error) {
	c := &Comparison{Seeds: seeds, FirstSeed: s.Seed, About: s.About}
	var plan lab.Plan
	for _, def := range catalog.All() {
		under := s
		if def.Name != s.Protocol {
			under.Protocol, under.Settings, under.Requests = def.Name, nil, nil
		}
		cell := &Cell{Protocol: def.Name, Condition: Condition{
			Suite: OfFile, Members: s.Nodes, Blocks: s.Blocks, InFlight: s.Load.Clients * s.Load.Burst, Bad: len(s.Byzantine),
		}}
		if err := trial.Refusal(under); err != nil {
			if def.Name == s.Protocol {
				return nil, err
			}
			c.Cells, cell.Refusal = append(c.Cells, cell), err.Error()
			continue
		}
		c.add(&plan, cell, func(seed int64) scenario.Scenario {
			run := under
			run.Seed = seed
			return run
		})
	}
	return c, plan.Run(ctx, progress)
}

// Violations names each run in which a checker found what the fault bound does not excuse.
func (c *Comparison) Violations() error {
	var found []error
	for _, cell := range c.Cells {
		for i, r := range cell.Runs {
			if r.Violation != "" {
				found = append(found, fmt.Errorf("%s, %s, seed %d: %s", cell.Protocol, cell.Condition, c.FirstSeed+int64(i), r.Violation))
			}
		}
	}
	return errors.Join(found...)
}

func (c Condition) String() string {
	switch c.Suite {
	case OfFile:
		return "the scenario"
	case ByLoad:
		return fmt.Sprintf("%d members on the %s, %d writes in flight", c.Members, c.Network, c.InFlight)
	}
	text := fmt.Sprintf("%d members on the %s", c.Members, c.Network)
	if c.Bad > 0 {
		text += fmt.Sprintf(", %d %s", c.Bad, c.Fault.phrase())
	}
	return text
}

// selection is some of the cells.
type selection []*Cell

func (s selection) where(keep func(*Cell) bool) selection {
	return slices.DeleteFunc(slices.Clone(s), func(c *Cell) bool { return !keep(c) })
}

func (s selection) in(suite Suite) selection {
	return s.where(func(c *Cell) bool { return c.Suite == suite })
}

func (s selection) on(n trial.Network) selection {
	return s.where(func(c *Cell) bool { return c.Network == n })
}

func (s selection) of(protocol string) selection {
	return s.where(func(c *Cell) bool { return c.Protocol == protocol })
}

// most keeps the cells that have the most of something.
func (s selection) most(of func(*Cell) int) selection {
	return s.where(func(c *Cell) bool {
		return !slices.ContainsFunc(s, func(other *Cell) bool { return of(other) > of(c) })
	})
}

func (s selection) runs() (all []trial.Figures) {
	for _, c := range s {
		all = append(all, c.Runs...)
	}
	return all
}

// distinct lists what the cells have, in the order first met.
func distinct[T comparable](s selection, of func(*Cell) T) (values []T) {
	for _, c := range s {
		if !slices.Contains(values, of(c)) {
			values = append(values, of(c))
		}
	}
	return values
}

func protocolOf(c *Cell) string       { return c.Protocol }
func networkOf(c *Cell) trial.Network { return c.Network }
func faultOf(c *Cell) Fault           { return c.Fault }
func membersOf(c *Cell) int           { return c.Members }
func inFlightOf(c *Cell) int          { return c.InFlight }
func badOf(c *Cell) int               { return c.Bad }
