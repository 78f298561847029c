// Package attack runs attacks in the simulator, and reports what each gains.
//
// Attacks on finality (finality.go) aim at a paper's own rule, and then run
// unchanged under the core's. Attacks on reputation (reputation.go) are made by
// the most colluders that are under a third of the members, on every protocol.
// None knows a protocol by name: each goes by the lineups that it sees.
package attack

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Results are by attack, and then in the order of the catalog.
type Results struct {
	Scale      Scale
	Finality   []*Result
	Reputation []*Result
}

// Result is one attack on one protocol under one set of rules.
type Result struct {
	Protocol string
	Rules    scenario.Rules
	Attack   string
	// Runs are by seed, from 1.
	Runs []Run
}

// Run is what one seed showed.
type Run struct {
	Scenario scenario.Scenario
	Forked   bool
	// Outside says that the attackers came to pass the fault bound of the rules.
	Outside bool
	// Timeline is of the height that forked. An attack on finality has one anyway.
	Timeline []report.Event
	// Gain is nil for an attack on finality.
	Gain *Gain
}

func (r *Result) count(which func(Run) bool) (n int) {
	for _, run := range r.Runs {
		if which(run) {
			n++
		}
	}
	return n
}

func (r *Result) forks() int { return r.count(func(run Run) bool { return run.Forked }) }

func (r *Result) outside() int { return r.count(func(run Run) bool { return run.Outside }) }

// telling is the first run that forked, or else the first.
func (r *Result) telling() *Run {
	return &r.Runs[max(slices.IndexFunc(r.Runs, func(run Run) bool { return run.Forked }), 0)]
}

// All runs every attack on every protocol that it applies to.
func All(ctx context.Context, scale Scale, progress lab.Progress) (*Results, error) {
	results := &Results{Scale: scale}
	var plan lab.Plan
	for _, def := range catalog.All() {
		pair, err := planFinality(ctx, &plan, def.Name, scale.Seeds)
		if err != nil {
			return nil, err
		}
		results.Finality = append(results.Finality, pair...)
	}
	for _, s := range schemes() {
		for _, def := range catalog.All() {
			runs := lab.Seeds(&plan, scale.Seeds, s.members*s.members, func(ctx context.Context, seed int64) (Run, error) {
				return s.run(ctx, def.Name, scale, seed)
			})
			results.Reputation = append(results.Reputation, &Result{def.Name, scenario.OwnRules, s.name, runs})
		}
	}
	if err := plan.Run(ctx, progress); err != nil {
		return nil, err
	}
	return results, nil
}

// play runs a scenario. A fork is a result; any other violation is a defect,
// and must not pass for an attack that failed.
func play(ctx context.Context, s scenario.Scenario, opts sim.Options) (Run, error) {
	r, err := sim.Run(ctx, s, opts)
	if err != nil {
		return Run{}, err
	}
	for _, v := range r.Violations {
		if v.Counts() && v.Checker != sim.Fork {
			err = errors.Join(err, fmt.Errorf("%s on %s under %s rules, seed %d: %s", s.About, s.Protocol, s.Rules, s.Seed, v))
		}
	}
	return Run{Scenario: s, Forked: r.Found(sim.Fork), Outside: r.Outside != ""}, err
}
