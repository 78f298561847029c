package explore

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Drag searches for the lateness by which f members slow a chain the most. They may hold
// back or drop any message, to anyone, by any time, always or now and then.
type Drag struct {
	// Base is the network, with nobody faulty. Its Blocks are what the cost is counted over.
	Base scenario.Scenario
	Seed int64
	Runs int
	// Progress is told how many runs are done, by one goroutine at a time.
	Progress func(done int)
}

// Dragged is one attack, with how many times as long the blocks took, in hundredths.
type Dragged struct {
	Scenario scenario.Scenario
	Cost     int
}

const (
	// A trial runs so many blocks, and its second half stands for the rest.
	trialBlocks = 800
	// brood is how many trials are made before their results are looked at.
	brood = 16
	// finalists are kept to be varied, and run in full at the end.
	finalists = 3
)

// Run gives the worst attack that it found, measured in a full run. A violation is an error.
func (g Drag) Run(ctx context.Context) (Dragged, error) {
	trial := g.Base
	trial.Blocks = min(trial.Blocks, trialBlocks)
	calm, err := g.time(ctx, 0, trial)
	if err != nil {
		return Dragged{}, err
	}
	var best []Dragged
	dice := rand.New(rand.NewPCG(uint64(g.Seed), 2))
	for done := 0; done < g.Runs; done += brood {
		plans := make([]scenario.Scenario, min(brood, g.Runs-done))
		for i := range plans {
			d := &dragger{draft{Scenario: trial, dice: dice}, calm[0] / time.Duration(g.Base.Blocks)}
			if len(best) > 0 && d.chance(60) {
				d.Scenario = pick(&d.draft, best...).Scenario
			}
			plans[i] = d.next()
		}
		if best, err = g.rank(ctx, done, calm[0], best, plans); err != nil {
			return Dragged{}, err
		}
	}
	g.Progress = nil
	var plans []scenario.Scenario
	for _, found := range best {
		found.Scenario.Blocks = g.Base.Blocks
		plans = append(plans, found.Scenario)
	}
	if calm, err = g.time(ctx, 0, g.Base); err == nil {
		best, err = g.rank(ctx, 0, calm[0], nil, plans)
	}
	if err != nil || len(best) == 0 {
		return Dragged{}, err
	}
	return best[0], nil
}

func (g Drag) rank(ctx context.Context, done int, calm time.Duration, best []Dragged, plans []scenario.Scenario) ([]Dragged, error) {
	times, err := g.time(ctx, done, plans...)
	for i, took := range times {
		best = append(best, Dragged{plans[i], int(100 * took / calm)})
	}
	slices.SortStableFunc(best, func(a, b Dragged) int { return cmp.Compare(b.Cost, a.Cost) })
	return best[:min(len(best), finalists)], err
}

// time gives how long each plan takes over the base's blocks, or would at the pace that it ends with.
func (g Drag) time(ctx context.Context, done int, plans ...scenario.Scenario) ([]time.Duration, error) {
	results, err := Campaign{Progress: g.Progress}.runAll(ctx, done, plans)
	if err != nil {
		return nil, err
	}
	times := make([]time.Duration, len(plans))
	for i, r := range results {
		if r.Outcome() != sim.Passed {
			return nil, fmt.Errorf("a run with the moves %+v did not pass: %v%s", plans[i].Byzantine, r.Violations, r.Outside)
		}
		ran := plans[i].Blocks
		end, half := r.Chain[ran-1].At, r.Chain[ran/2].At
		times[i] = end + (end-half)/time.Duration(max(ran-1-ran/2, 1))*time.Duration(g.Base.Blocks-ran)
	}
	return times, nil
}

type dragger struct {
	draft
	// block is the time of one with nobody faulty.
	block time.Duration
}

// next draws an attack, or varies the one that the scenario has.
func (d *dragger) next() scenario.Scenario {
	faulty := (d.Nodes - 1) / 3
	var plan scenario.Byzantine
	if len(d.Byzantine) > 0 {
		plan = d.Byzantine[0]
		plan.Moves = slices.Clone(plan.Moves)
	}
	if plan.Victims == nil || d.chance(25) {
		// The clients are at the first nodes, and the faulty are the last.
		honest := d.Nodes - faulty
		count := pick(&d.draft, 1, faulty, faulty, faulty+1, honest-1)
		first := pick(&d.draft, 0, honest-count)
		plan.Victims = nil
		for n := range count {
			plan.Victims = append(plan.Victims, scenario.Node(first+n))
		}
	}
	for changes := 1 + d.dice.IntN(3); changes > 0 || len(plan.Moves) == 0; changes-- {
		switch i := d.dice.IntN(len(plan.Moves) + 2); {
		case i >= len(plan.Moves):
			plan.Moves = append(plan.Moves, d.lateness()...)
		case d.chance(30):
			plan.Moves = slices.Delete(plan.Moves, i, i+1)
		case plan.Moves[i].Do == scenario.Hold && d.chance(70):
			plan.Moves[i].By = min(max(plan.Moves[i].By*time.Duration(50+d.dice.IntN(130))/100, time.Microsecond), d.RoundTimeout)
		default:
			plan.Moves[i].To = d.audience()
		}
	}
	d.Byzantine = nil
	for n := range faulty {
		plan.Node = scenario.Node(d.Nodes - 1 - n)
		d.Byzantine = append(d.Byzantine, plan)
	}
	return d.Scenario
}

// lateness holds or drops some kinds of message alike.
func (d *dragger) lateness() (moves []scenario.Move) {
	move := scenario.Move{Do: scenario.Hold, To: d.audience(), Spares: pick[scenario.Chance](&d.draft, 0, 0, 0, 50, 90, 99) * scenario.Percent}
	switch d.dice.IntN(4) {
	case 0:
		move.Do = scenario.Drop
	case 1:
		move.By = d.nearTimer()
	default:
		move.By = d.block * time.Duration(10+d.dice.IntN(90)) / 100 << d.dice.IntN(5)
	}
	kinds := [][]scenario.MessageKind{
		{"draft", "proposal"}, {"draft", "proposal"}, {"votes"}, {"votes"}, {"certified"}, {"certified"}, {"ping"},
		{"draft", "proposal", "votes", "certified"}, {"draft", "proposal", "certified"}, {"draft", "proposal", "certified"},
		{"filling", "fetched", "finals", "status"}, {pick(&d.draft, replicaKinds()...)},
	}
	for _, kind := range pick(&d.draft, kinds...) {
		move.On = kind
		moves = append(moves, move)
	}
	return moves
}
