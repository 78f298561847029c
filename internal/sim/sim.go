// Package sim runs many replicas in one process, on virtual time. It is the
// second driver of package replica: the code under test is the code that a node
// runs, and only the network, disk, clock, application and clients are models.
//
// A run is a pure function of its scenario. It uses one goroutine, integers
// only, and no randomness but the seed's, and its digest covers every step.
//
// A run has three phases. While faults come and go, only safety is checked.
// Once they have stopped, a commit must follow each commit within a bound. When
// the scenario's blocks are in, the clients stop, and every transaction must get
// its receipt and every sound node catch up.
//
// It may import consensus, format and snapshot. It knows nothing of the server.
package sim

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Options are what a caller may add to a scenario. Its functions are called on
// the run's goroutine.
type Options struct {
	// Definition replaces the catalog's protocol of the scenario's name.
	Definition *protocol.Definition
	// Opinion replaces a node's verdict on a proposal (ProcessProposal).
	Opinion func(n scenario.Node, b *chain.Block, valid bool) bool
	// OnBlock sees each block when it is first final, with the state that
	// follows it, and so with everyone's conduct and score.
	OnBlock func(b *chain.Block, record Block, after *standing.State)
	// Steer makes the Byzantine members adapt. After OnBlock it may replace what
	// their plans do, and to whom, though not make or unmake a twin.
	Steer func(now time.Duration, next *standing.State, plans []scenario.Byzantine)
	// Trace gets the run's timeline, with every delivery if TraceMessages is set.
	Trace         func(Line)
	TraceMessages bool
	// Progress is told now and then how many thousandths of the run are done.
	Progress func(thousandths int)
	// Seek runs on past violations until this checker finds one, to show what
	// the first would have led to. The others are still reported.
	Seek Checker
}

// Run plays a scenario. An error means that it could not, or that ctx ended;
// whatever went wrong within the run is in the result.
func Run(ctx context.Context, s scenario.Scenario, opts Options) (*Result, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	s.Byzantine = slices.Clone(s.Byzantine) // Steer must not change the caller's
	w, err := newWorld(&s, opts)
	if err != nil {
		return nil, err
	}
	if err := w.play(ctx); err != nil {
		return nil, err
	}
	return w.conclude(), nil
}

// openChain joins the genesis to the protocol and rules that the scenario asks for.
func openChain(s *scenario.Scenario, def *protocol.Definition, founders []chain.Founder) (*standing.Chain, error) {
	if def == nil {
		var err error
		if def, err = catalog.Find(s.Protocol); err != nil {
			return nil, err
		}
	}
	g := &chain.Genesis{
		ChainID: fmt.Sprintf("sim-%d", s.Seed), Time: epoch, InitialHeight: 1, Protocol: def.Name, Rules: s.RulesVersion,
		Settings: s.Settings, Timing: chain.DefaultTiming(), Params: chain.DefaultParams(), Founders: founders,
	}
	g.Timing.MissingSpan = s.RoundTimeout
	g.Params.MaxBytes, g.Params.ExtensionsFrom = int64(s.BlockBytes), s.ExtensionsFrom
	c, err := standing.NewChain(g, def)
	if err != nil || s.Rules != scenario.PaperRules {
		return c, err
	}
	if c, err = c.UnderPaperRules(); err != nil {
		return nil, &scenario.Mistake{Key: "rules", Cause: err}
	}
	return c, nil
}

// epoch is what a true clock reads when a run begins: the start of 2026.
const epoch chain.Time = 1_767_225_600 * 1e9

// glance is after how many steps a run looks at its context.
const glance = 1 << 12

func (w *world) play(ctx context.Context) error {
	defer func() {
		if cause := recover(); cause != nil {
			w.violate(Panic, "%v", cause)
			w.result.Stack = string(debug.Stack())
		}
	}()
	defer w.stopJoiners()
	w.begin()
	for ; !w.over; w.result.Steps++ {
		if w.result.Steps%glance == 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
			if w.opts.Progress != nil {
				w.opts.Progress(w.thousandthsDone())
			}
		}
		w.next()
	}
	return nil
}
