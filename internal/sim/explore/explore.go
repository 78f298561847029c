// Package explore searches for forks, stalls and framed members. It draws scenarios
// from seeds, runs them on all cores, varies the sieges that do the most harm, and
// shrinks the first that fails.
package explore

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Campaign is a number of runs with consecutive seeds. Its report does not
// depend on how many cores there are.
type Campaign struct {
	Space
	Seed int64
	Runs int
	// Options are for every run, so their functions are called concurrently.
	Options sim.Options
	// Progress is told how many runs are done, by one goroutine at a time.
	Progress func(done int)
	// Until may end the campaign early. It is asked after each generation.
	Until func(*Report) bool
}

// Space is what scenarios are drawn from.
type Space struct {
	Protocol string
	Rules    scenario.Rules
	Settings map[string]int64
	// MaxNodes is the most founders; zero means DefaultMaxNodes.
	MaxNodes int
	// Siege draws sieges by the general adversary, in place of mishaps and ambushes.
	// A campaign then also varies those that did the most harm.
	Siege bool
	// Vary may add to each scenario what only one protocol knows of, such as
	// requests to its agents.
	Vary func(s *scenario.Scenario, dice *rand.Rand)
}

// The sizes that are drawn.
const (
	MinNodes        = 4
	DefaultMaxNodes = 13
	MostNodes       = 500
)

// Report is what a campaign found.
type Report struct {
	Runs, Passed, Blocks int
	// Failures are the runs with a violation, and Outside those that left the
	// fault bound, both by ascending seed.
	Failures []Failure
	Outside  []int64
	// Forks counts the runs that forked, within the bound or not.
	Forks int
	// Paths counts the runs that reached each.
	Paths map[sim.Path]int
	// Harm is the most that any run that passed did.
	Harm   sim.Harm
	Digest chain.Hash
}

// Failure is a run with its first violation, or with the one that Options.Seek names.
type Failure struct {
	// Seed is the run's place in its campaign. It draws the scenario, unless that
	// is a variation of an earlier one.
	Seed     int64
	Scenario scenario.Scenario
	sim.Violation
}

func (f Failure) String() string { return fmt.Sprintf("seed %d: %s", f.Seed, f.Violation) }

// generation is how many runs are made before their results are looked at.
const generation = 128

// Run returns an error only if a scenario cannot run at all, or ctx ends.
func (c Campaign) Run(ctx context.Context) (*Report, error) {
	report := &Report{Paths: map[sim.Path]int{}}
	var worst worst
	for report.Runs < c.Runs && (c.Until == nil || !c.Until(report)) {
		if report.Runs%era == 0 {
			clear(worst[:])
		}
		plans := make([]scenario.Scenario, min(generation, c.Runs-report.Runs))
		for i := range plans {
			var err error
			if plans[i], err = worst.next(c.Space, c.Seed+int64(report.Runs+i)); err != nil {
				return nil, err
			}
		}
		results, err := c.runAll(ctx, report.Runs, plans)
		if err != nil {
			return nil, err
		}
		for i, r := range results {
			report.add(c.Seed+int64(report.Runs), plans[i], r, c.Options.Seek)
			if plans[i].Siege > 0 && r.Outcome() == sim.Passed {
				worst.add(plans[i], r.Harm)
			}
		}
	}
	return report, nil
}

func (c Campaign) runAll(ctx context.Context, first int, plans []scenario.Scenario) ([]*sim.Result, error) {
	count := len(plans)
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	results, todo := make([]*sim.Result, count), make(chan int, count)
	for i := range count {
		todo <- i
	}
	close(todo)
	var workers sync.WaitGroup
	var mu sync.Mutex
	done := first
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := range todo {
				r, err := sim.Run(ctx, plans[i], c.Options)
				if err != nil {
					cancel(fmt.Errorf("seed %d: %w", plans[i].Seed, err))
					return
				}
				mu.Lock()
				if results[i], done = r, done+1; c.Progress != nil {
					c.Progress(done)
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	return results, context.Cause(ctx)
}

func (p *Report) add(seed int64, s scenario.Scenario, r *sim.Result, sought sim.Checker) {
	p.Runs++
	p.Blocks += len(r.Chain)
	p.Digest = chain.Sum(slices.Concat(p.Digest[:], r.Digest[:]))
	for path, times := range r.Paths {
		p.Paths[path] += min(times, 1)
	}
	if r.Found(sim.Fork) {
		p.Forks++
	}
	switch r.Outcome() {
	case sim.Passed:
		p.Passed++
		for d, harm := range r.Harm {
			p.Harm[d] = max(p.Harm[d], harm)
		}
	case sim.OutsideBound:
		p.Outside = append(p.Outside, seed)
	case sim.Violated:
		first := slices.IndexFunc(r.Violations, func(v sim.Violation) bool { return v.Counts() && v.Checker == sought })
		if first < 0 {
			first = slices.IndexFunc(r.Violations, sim.Violation.Counts)
		}
		p.Failures = append(p.Failures, Failure{seed, s, r.Violations[first]})
	}
}
