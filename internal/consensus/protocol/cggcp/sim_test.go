package cggcp_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func plan(nodes, blocks int) scenario.Scenario {
	s := scenario.Default()
	s.Protocol, s.Nodes, s.Blocks = "cgg-cp", nodes, blocks
	return s
}

func simulate(t *testing.T, s scenario.Scenario, opts sim.Options) (*sim.Result, cggcp.Graph) {
	t.Helper()
	r, err := sim.Run(t.Context(), s, opts)
	if err != nil {
		t.Fatal(err)
	}
	if r.Outcome() != sim.Passed {
		t.Fatalf("%s: %v %s", r.Outcome(), r.Violations, r.Outside)
	}
	g, _ := cggcp.GraphOf(r.State.Protocol)
	return r, g
}

func TestTable2InMessages(t *testing.T) {
	s := plan(150, 8)
	if testing.Short() {
		s.Blocks = 3
	}
	s.Settings = map[string]int64{"referees": 5, "players": 100}
	games, rounds := 0, 0
	r, _ := simulate(t, s, sim.Options{OnBlock: func(b *chain.Block, _ sim.Block, _ *standing.State) {
		for i := range b.Records.Statements {
			p, err := cggcp.ReadReport(&b.Records.Statements[i])
			if err != nil || !p.Verdict || len(p.Opinions) != 20 {
				t.Errorf("got %+v, %v", p, err)
			}
			games, rounds = games+1, rounds+p.Rounds
		}
	}})
	notes := r.Total().Traffic[sim.Notes].Messages / int64(r.Blocks)
	t.Logf("%d games of %d rounds, and %d notes a block", games, rounds/max(games, 1), notes)
	if games < 5*(s.Blocks-2) || rounds < 120*games || rounds > 200*games || notes < 2*100*120 {
		t.Errorf("%d games had %d rounds, with %d notes a block", games, rounds, notes)
	}
}

// Only the players' apps see what is wrong with the first block of one height.
func TestPlayersRefuseABlockThatRefereesAccept(t *testing.T) {
	s := plan(84, 5)
	_, g := simulate(t, plan(84, 1), sim.Options{})
	r, _ := simulate(t, s, sim.Options{
		Opinion: func(n scenario.Node, b *chain.Block, valid bool) bool {
			return valid && (g.Nodes[n].Weight > 0 || b.Header.Height != 3 || b.Header.Round > 0)
		},
	})
	if r.Chain[2].Round != 1 || r.Paths[sim.LaterRound] != 1 || r.Paths[sim.CarriedOver] > 0 {
		t.Fatalf("height 3 was final in round %d; paths %v", r.Chain[2].Round, r.Paths)
	}
}

func TestALyingPlayerIsExcluded(t *testing.T) {
	s := plan(24, 10)
	s.Settings = map[string]int64{"balance_floor": -3}
	_, g := simulate(t, s, sim.Options{})
	liar := slices.IndexFunc(g.Nodes, func(n cggcp.Node) bool { return n.Role == "player" })
	s.Faults = []scenario.Fault{{Kind: scenario.Reject, Nodes: []scenario.Node{scenario.Node(liar)}}}
	r, g := simulate(t, s, sim.Options{})
	for id, node := range g.Nodes {
		if node.Role == "excluded" != (id == liar) || r.Paths[sim.LaterRound] > 0 {
			t.Errorf("the liar is %d; got %+v, and paths %v", liar, node, r.Paths)
		}
	}
}

func TestAWideNetworkLosesNoRoundAndMarksNobodySlow(t *testing.T) {
	s := plan(16, 30)
	s.Network.Latency, s.Network.Jitter = 40*time.Millisecond, 30*time.Millisecond
	r, g := simulate(t, s, sim.Options{})
	for _, node := range g.Nodes {
		if place := r.State.Protocol.Standing(node.ID); place.Score <= 0 || strings.Contains(place.Why, "slow") || r.Paths[sim.LaterRound] > 0 {
			t.Errorf("got %+v, and paths %v", place, r.Paths)
		}
	}
}

// rewire has operators publish lists that are read at once, among other faults.
func rewire(s *scenario.Scenario, dice *rand.Rand) {
	s.Settings = map[string]int64{"renewal_blocks": 1 + dice.Int64N(3), "trust_threshold": dice.Int64N(3), "balance_floor": -dice.Int64N(3), "exclusion_blocks": 3}
	for range dice.IntN(2 * s.Nodes) {
		s.Requests = append(s.Requests, scenario.Request{
			At: time.Duration(dice.Int64N(int64(s.Heal.At))), Node: scenario.Node(dice.IntN(s.Nodes)),
			JSON: fmt.Sprintf(`{"trust":["node%d","node%d"],"anyway":true}`, dice.IntN(s.Nodes), dice.IntN(s.Nodes)),
		})
	}
}

func exploreLists(t *testing.T, runs int) {
	t.Helper()
	report, err := explore.Campaign{Space: explore.Space{Protocol: "cgg-cp", Vary: rewire}, Seed: 1, Runs: runs}.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Logf("%d of %d passed, and %d left the fault bound", report.Passed, runs, len(report.Outside))
	if len(report.Failures) > 0 || report.Passed < runs*8/10 || report.Paths[sim.RefusedRequest] == 0 {
		t.Errorf("%d passed; failures %v", report.Passed, report.Failures)
	}
}

func TestExploredWithTrustLists(t *testing.T) {
	if testing.Short() {
		exploreLists(t, 20)
	} else {
		exploreLists(t, 150)
	}
}
