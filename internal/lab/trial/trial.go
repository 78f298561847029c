// Package trial plays one scenario and takes the figures by which protocols are
// compared. It knows no protocol, only what the ledger shows of any.
package trial

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Figures are those of one run. One that the run does not have is NaN.
type Figures struct {
	Blocks int
	// Halted says that the chain stopped for good. Its throughput is then zero.
	Halted bool
	Forked bool
	// Outside says that the run left its protocol's fault bound.
	Outside bool
	// Violation is the first finding that the fault bound does not excuse.
	Violation string

	// Throughput is transactions a second, and the others are milliseconds.
	Throughput, Latency, SlowLatency, BlockTime float64
	// These are for each block, over all nodes. Messages and Bytes are of every kind.
	Messages, Bytes, Voters float64
	ByKind                  [sim.Kinds]float64
	// LostRounds counts the rounds that decided nothing.
	LostRounds float64

	// Routed is the share of offenders that were put out of the way, and RoutTime
	// the mean seconds from the offence.
	Routed, RoutTime float64
	// Wronged counts the sound members that were ever punished.
	Wronged float64
	// Fairness is Jain's index of the sound members' blocks for each unit of power.
	Fairness float64
}

// Play runs a scenario.
func Play(ctx context.Context, s scenario.Scenario) (Figures, error) {
	w := newWatch(&s)
	r, err := sim.Run(ctx, s, sim.Options{OnBlock: w.onBlock})
	if err != nil {
		return Figures{}, err
	}
	none := math.NaN()
	f := Figures{
		Blocks: r.Blocks, Forked: r.Found(sim.Fork), Outside: r.Outside != "", Halted: r.Blocks < s.Blocks || r.Found(sim.Stall),
		Latency: none, SlowLatency: none, BlockTime: none, Messages: none, Bytes: none, Voters: none, LostRounds: none,
	}
	if i := slices.IndexFunc(r.Violations, sim.Violation.Counts); i >= 0 {
		f.Violation = r.Violations[i].String()
	}
	for kind := range f.ByKind {
		f.ByKind[kind] = none
	}
	if !f.Halted {
		f.measure(r)
	}
	f.Routed, f.RoutTime = w.routs()
	f.Wronged, f.Fairness = w.wronged(), w.fairness(r.Chain[:r.Blocks])
	return f, nil
}

func (f *Figures) measure(r *sim.Result) {
	var txs, voters, lost int
	for _, b := range r.Chain[:r.Blocks] {
		txs, voters, lost = txs+b.Txs, voters+b.Voters, lost+int(b.Round)
	}
	blocks, took := float64(r.Blocks), r.Chain[r.Blocks-1].At
	f.Throughput, f.BlockTime = float64(txs)/took.Seconds(), milliseconds(took)/blocks
	f.Latency, f.SlowLatency = milliseconds(r.Latency(50)), milliseconds(r.Latency(99))
	f.Messages, f.Bytes, f.Voters, f.LostRounds = 0, 0, float64(voters)/blocks, float64(lost)
	for kind, t := range r.Total().Traffic {
		f.ByKind[kind] = float64(t.Messages) / blocks
		f.Messages += f.ByKind[kind]
		f.Bytes += float64(t.Bytes) / blocks
	}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// Count is 1 if something holds, so that its mean over seeds is a share.
func Count(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// Refusal says why the simulator would not start a scenario, without playing it.
func Refusal(s scenario.Scenario) error {
	ended, end := context.WithCancel(context.Background())
	end()
	if _, err := sim.Run(ended, s, sim.Options{}); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
