package reproduce

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/lsc"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

const (
	// agents is the n of the paper's example.
	agents = 30
	truth  = "clear"
	lie    = "blocked"
	// settled is when all agents have a position on the chain.
	settled = time.Second
	// pace leaves time for a lie to be denied before the next.
	pace = 3 * time.Second
)

// road is a simulated network of agents, with what their sensors tell them.
// The dishonest agents are the first ones, and run honest code on false readings.
type road struct {
	scenario.Scenario
	dice *rand.Rand
}

func newRoad(seed int64) *road {
	r := &road{trial.Setup("lsc", trial.LAN, agents, 1, 1), rand.New(rand.NewPCG(uint64(seed), 2))}
	r.Seed, r.Load.Pause, r.Linger = seed, pace, pace
	for agent := range agents {
		r.order(0, agent, `{"position": [%d, %d]}`, r.dice.IntN(100), r.dice.IntN(100))
	}
	return r
}

func (r *road) order(at time.Duration, agent int, format string, args ...any) {
	r.Requests = append(r.Requests, scenario.Request{At: at, Node: scenario.Node(agent), JSON: fmt.Sprintf(format, args...)})
}

// show gives the agents from first to before end a reading.
func (r *road) show(at time.Duration, first, end int, point, state string) {
	for agent := first; agent < end; agent++ {
		r.order(at, agent, `{"point": %q, "state": %q, "at": [50, 50]}`, point, state)
	}
}

// journey is what the chain shows of a run.
type journey struct {
	// lies counts the false states that were agreed.
	lies int
	// agreedAt is when each true state was first agreed, and signers by how many.
	agreedAt map[string]time.Duration
	signers  map[string]int
	// trust is the first agent's, from the start and after each of its changes that was denied.
	trust []float64
	end   lsc.Map
}

func (r *road) drive(ctx context.Context) (journey, error) {
	j := journey{agreedAt: map[string]time.Duration{}, signers: map[string]int{}, trust: []float64{.5}}
	denied := 0
	result, err := sim.Run(ctx, r.Scenario, sim.Options{OnBlock: func(_ *chain.Block, b sim.Block, after *standing.State) {
		j.end = lsc.MapOf(after.Protocol)
		for _, p := range j.end.Points {
			switch {
			case p.Height != b.Height:
			case p.State == lie:
				j.lies++
			case j.signers[p.Point] == 0:
				j.agreedAt[p.Point], j.signers[p.Point] = b.At, len(p.Signers)
			}
		}
		if first := j.end.Agents[0]; first.Denied > denied {
			denied, j.trust = first.Denied, append(j.trust, trustOf(first))
		}
	}})
	if err == nil && len(result.Violations) > 0 {
		err = violated(&r.Scenario, result.Violations[0].String())
	}
	return j, err
}

func trustOf(a lsc.Agent) float64 { return float64(a.Trust) / 1e6 }

func (j journey) muted() float64 { return 100 * trial.Count(j.end.Agents[0].Muted) }

func (j journey) forged() float64 { return 100 * trial.Count(j.lies > 0) }

// wait is the milliseconds from a time until a point was agreed.
func (j journey) wait(point string, from time.Duration) float64 {
	if j.signers[point] == 0 {
		return math.NaN()
	}
	return 1000 * (j.agreedAt[point] - from).Seconds()
}

func (s *study) drive(prepare func(*road)) []journey {
	return lab.Seeds(&s.Plan, scale(s, 5, 20), 100*agents*agents, func(ctx context.Context, seed int64) (journey, error) {
		r := newRoad(seed)
		prepare(r)
		return r.drive(ctx)
	})
}
