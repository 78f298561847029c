// Package lab runs experiments on the simulator. It holds what they share: a
// plan of jobs for all cores, and a figure's spread over seeds. The experiments
// are in the packages below it, and package report shows what they found.
//
// It may import sim, consensus and format. It knows nothing of the server.
package lab

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
)

// Plan is a list of jobs. Each writes to a place of its own, so that the
// results depend neither on their order nor on the number of cores.
type Plan struct {
	jobs []job
}

type job struct {
	cost int
	run  func(context.Context) error
}

// Progress is told how much of the total cost is done, by one goroutine at a time.
type Progress func(done, total int)

// Add appends a job. Its cost is a rough guess, in any unit that the plan's jobs share.
func (p *Plan) Add(cost int, run func(context.Context) error) {
	p.jobs = append(p.jobs, job{max(cost, 1), run})
}

// Seeds adds a job for each seed from 1 to n. The slice is filled once the plan has run.
func Seeds[T any](p *Plan, n, cost int, run func(ctx context.Context, seed int64) (T, error)) []T {
	results := make([]T, n)
	for i := range results {
		p.Add(cost, func(ctx context.Context) (err error) {
			results[i], err = run(ctx, int64(i+1))
			return err
		})
	}
	return results
}

// Run does the jobs on all cores, the dearest first so that none is left to run
// alone at the end. It stops at the first error. Progress may be nil.
func (p *Plan) Run(ctx context.Context, progress Progress) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	queue := make(chan job, len(p.jobs))
	var done, total int
	for _, j := range slices.SortedStableFunc(slices.Values(p.jobs), func(a, b job) int { return cmp.Compare(b.cost, a.cost) }) {
		queue <- j
		total += j.cost
	}
	close(queue)
	var workers sync.WaitGroup
	var telling sync.Mutex
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for j := range queue {
				if ctx.Err() != nil {
					return
				}
				if err := j.run(ctx); err != nil {
					fail(err)
					return
				}
				telling.Lock()
				if done += j.cost; progress != nil {
					progress(done, total)
				}
				telling.Unlock()
			}
		})
	}
	workers.Wait()
	return context.Cause(ctx)
}
