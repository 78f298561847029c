package reproduce

import (
	"context"
	"fmt"

	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// sweep holds the runs at each value of one parameter.
type sweep[T any] struct {
	name string
	xs   []int
	runs map[int][]T
}

func newSweep[T any](name string, xs []int, runs func(x int) []T) sweep[T] {
	w := sweep[T]{name, xs, map[int][]T{}}
	for _, x := range xs {
		w.runs[x] = runs(x)
	}
	return w
}

func (w sweep[T]) first() int { return w.xs[0] }

func (w sweep[T]) last() int { return w.xs[len(w.xs)-1] }

func (w sweep[T]) at(x int, figure func(T) float64) lab.Spread { return lab.Over(w.runs[x], figure) }

// change is a figure at one value over that at another.
func (w sweep[T]) change(from, to int, figure func(T) float64) lab.Spread {
	return lab.Ratio(lab.Each(w.runs[to], figure), lab.Each(w.runs[from], figure))
}

// trend is the change over the whole sweep.
func (w sweep[T]) trend(figure func(T) float64) lab.Spread {
	return w.change(w.first(), w.last(), figure)
}

// against is a figure over another sweep's, at each of the values.
func (w sweep[T]) against(other sweep[T], figure func(T) float64, xs ...int) (ratios []lab.Spread) {
	for _, x := range xs {
		ratios = append(ratios, lab.Ratio(lab.Each(w.runs[x], figure), lab.Each(other.runs[x], figure)))
	}
	return ratios
}

// trendAgainst is the trend of a figure's ratio to another sweep's.
func (w sweep[T]) trendAgainst(other sweep[T], figure func(T) float64) lab.Spread {
	ratios := func(x int) []float64 {
		values := lab.Each(w.runs[x], figure)
		for i, r := range other.runs[x] {
			values[i] /= figure(r)
		}
		return values
	}
	return lab.Ratio(ratios(w.last()), ratios(w.first()))
}

func lines[T any](figure func(T) float64, sweeps ...sweep[T]) (series []report.Series) {
	for _, w := range sweeps {
		line := report.Series{Name: w.name}
		for _, x := range w.xs {
			line.Add(float64(x), w.at(x, figure))
		}
		series = append(series, line)
	}
	return series
}

// inFlight is the load under which speeds are taken.
const inFlight = 128

// simulate sweeps a scenario in the simulator.
func (s *study) simulate(name string, xs []int, seeds int, of func(x int, seed int64) scenario.Scenario) sweep[trial.Figures] {
	return newSweep(name, xs, func(x int) []trial.Figures {
		first := of(x, 1)
		return lab.Seeds(&s.Plan, seeds, trial.Cost(&first), func(ctx context.Context, seed int64) (trial.Figures, error) {
			plan := of(x, seed)
			plan.Seed = seed
			return play(ctx, plan)
		})
	})
}

// play fails on a violation, since figures from a broken run would prove nothing.
func play(ctx context.Context, s scenario.Scenario) (trial.Figures, error) {
	f, err := trial.Play(ctx, s)
	if err == nil && f.Violation != "" {
		err = violated(&s, f.Violation)
	}
	return f, err
}

func violated(s *scenario.Scenario, finding string) error {
	return fmt.Errorf("a checker found %s; `renown sim FILE` repeats it from this scenario:\n\n%s", finding, s.TOML())
}

func throughput(f trial.Figures) float64 { return f.Throughput }
func latency(f trial.Figures) float64    { return f.Latency }
func blockTime(f trial.Figures) float64  { return f.BlockTime }
func consensus(f trial.Figures) float64  { return f.ByKind[sim.Consensus] }
func carriesOn(f trial.Figures) float64  { return 100 * trial.Count(!f.Halted) }

// sameCosts is the likely cause wherever a paper's gain in speed fails to appear.
const sameCosts = "Here every member checks each signature of a certificate, whatever the route, and a message costs little beside that. So fewer messages save little, and each further hop costs time."
