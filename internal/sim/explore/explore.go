// Package explore searches for forks and stalls. It draws scenarios from seeds,
// runs them on all cores, and shrinks the first that fails.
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
}

// Space is what scenarios are drawn from.
type Space struct {
	Protocol string
	Rules    scenario.Rules
	Settings map[string]int64
	// MaxNodes is the most founders; zero means DefaultMaxNodes.
	MaxNodes int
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
	Paths  map[sim.Path]int
	Digest chain.Hash
}

// Failure is a run with a violation.
type Failure struct {
	Seed int64
	sim.Violation
}

func (f Failure) String() string { return fmt.Sprintf("seed %d: %s", f.Seed, f.Violation) }

// stride is how many results are held before they are added to the report.
const stride = 512

// Run returns an error only if a scenario cannot run at all, or ctx ends.
func (c Campaign) Run(ctx context.Context) (*Report, error) {
	report := &Report{Paths: map[sim.Path]int{}}
	for report.Runs < c.Runs {
		results, err := c.runFrom(ctx, report.Runs, min(stride, c.Runs-report.Runs))
		if err != nil {
			return nil, err
		}
		for _, r := range results {
			report.add(c.Seed+int64(report.Runs), r)
		}
	}
	return report, nil
}

func (c Campaign) runFrom(ctx context.Context, first, count int) ([]*sim.Result, error) {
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
				r, err := c.runOne(ctx, c.Seed+int64(first+i))
				if err != nil {
					cancel(err)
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

func (c Campaign) runOne(ctx context.Context, seed int64) (*sim.Result, error) {
	s, err := c.Draw(seed)
	if err != nil {
		return nil, err
	}
	r, err := sim.Run(ctx, s, c.Options)
	if err != nil {
		return nil, fmt.Errorf("seed %d: %w", seed, err)
	}
	return r, nil
}

func (p *Report) add(seed int64, r *sim.Result) {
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
	case sim.OutsideBound:
		p.Outside = append(p.Outside, seed)
	case sim.Violated:
		first := slices.IndexFunc(r.Violations, sim.Violation.Counts)
		p.Failures = append(p.Failures, Failure{seed, r.Violations[first]})
	}
}
