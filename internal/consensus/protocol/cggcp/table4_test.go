package cggcp_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// failure is a share of one role that fails in one way, among 150 members of whom 100 play.
type failure struct {
	role, model string
	percent     int
	referees    int64
	rules       scenario.Rules
}

// table4 has the paper's rows. Its five referees round any of its shares down to
// one or two, so the referees' rows are also played with twenty. Seven Byzantine
// referees of twenty are beyond the core's bound.
var table4 = []failure{
	{"player", "stopping", 80, 5, scenario.OwnRules},
	{"player", "unavailable", 55, 5, scenario.OwnRules},
	{"player", "Byzantine", 40, 5, scenario.OwnRules},
	{"referee", "Byzantine", 35, 20, scenario.PaperRules},
	{"referee", "stopping", 33, 5, scenario.OwnRules},
	{"referee", "unavailable", 50, 5, scenario.OwnRules},
	{"referee", "Byzantine", 35, 5, scenario.OwnRules},
	{"referee", "stopping", 33, 20, scenario.OwnRules},
	{"referee", "unavailable", 50, 20, scenario.OwnRules},
}

// scenario draws the faulty by lot.
func (f failure) scenario(t *testing.T, blocks int, seed int64) scenario.Scenario {
	s := plan(150, blocks)
	s.Seed, s.Rules, s.Settings = seed, f.rules, map[string]int64{"referees": f.referees, "players": 100}
	// A network that never starts shows the first graph.
	s.Faults = []scenario.Fault{{Kind: scenario.Crash}}
	r, err := sim.Run(t.Context(), s, sim.Options{})
	require.NoError(t, err)
	g, _ := cggcp.GraphOf(r.State.Protocol)
	var faulty []scenario.Node
	for _, n := range g.Nodes {
		require.EqualValues(t, n.ID, r.Nodes[n.ID])
		if f.role == "referee" && n.Weight > 0 || f.role == n.Role {
			faulty = append(faulty, scenario.Node(n.ID))
		}
	}
	require.Len(t, faulty, map[string]int{"player": 100, "referee": int(f.referees)}[f.role])
	rand.New(rand.NewPCG(uint64(seed), 0)).Shuffle(len(faulty), func(i, j int) { faulty[i], faulty[j] = faulty[j], faulty[i] })
	faulty, s.Faults = faulty[:len(faulty)*f.percent/100], nil
	switch f.model {
	case "stopping":
		s.Faults = []scenario.Fault{{Kind: scenario.Crash, Nodes: faulty}}
	case "unavailable":
		s.Faults = []scenario.Fault{{Kind: scenario.Unavailable, Nodes: faulty}}
	default:
		for _, n := range faulty {
			s.Byzantine = append(s.Byzantine, scenario.Byzantine{Node: n, Behaviours: []scenario.Behaviour{scenario.Misjudge}})
		}
	}
	return s
}

// verdicts counts proposals by what they were and what became of them.
type verdicts struct{ validFinal, validRefused, invalidFinal, invalidRefused int }

// judge makes the first proposal of every odd height one that a sound application refuses.
// As in the paper, an owner never misjudges its own block and so leaves the
// verdict to the others. An unavailable owner proposes nothing, and is replaced.
func (v *verdicts) judge(t *testing.T, s scenario.Scenario) *sim.Result {
	proposed := map[chain.Height][]chain.Hash{}
	invalid := func(h chain.Height, block chain.Hash) bool { return h%2 == 1 && proposed[h][0] == block }
	r, err := sim.Run(t.Context(), s, sim.Options{Opinion: func(n scenario.Node, b *chain.Block, valid bool) bool {
		if chain.MemberID(n) == b.Header.Leader {
			return !slices.ContainsFunc(s.Byzantine, func(liar scenario.Byzantine) bool { return liar.Node == n })
		}
		h := b.Header.Height
		if !slices.Contains(proposed[h], b.Hash()) {
			proposed[h] = append(proposed[h], b.Hash())
		}
		return valid && !invalid(h, b.Hash())
	}})
	require.NoError(t, err)
	for _, final := range r.Chain {
		for _, block := range proposed[final.Height] {
			switch bad := invalid(final.Height, block); {
			case bad && block == final.Hash:
				v.invalidFinal++
			case bad:
				v.invalidRefused++
			case block == final.Hash:
				v.validFinal++
			default:
				v.validRefused++
			}
		}
	}
	return r
}

func playRows(t *testing.T, rows []failure, blocks int, seeds int64) {
	for _, f := range rows {
		t.Run(fmt.Sprint(f), func(t *testing.T) {
			var v verdicts
			for seed := range seeds {
				r := v.judge(t, f.scenario(t, blocks, seed))
				require.Empty(t, r.Violations)
				require.GreaterOrEqual(t, len(r.Chain), blocks, r.Outside)
				require.Equal(t, f.rules == scenario.OwnRules, r.Outside == "", r.Outside)
			}
			t.Logf("%+v", v)
			assert.Zero(t, v.invalidFinal)
			assert.Zero(t, v.validRefused)
			assert.Positive(t, v.invalidRefused)
		})
	}
}

func TestTable4OnReplicas(t *testing.T) {
	rows := table4[:7]
	if testing.Short() {
		rows = rows[:1]
	}
	playRows(t, rows, 1, 1)
}

func TestFarBeyondTable4TheVerdictsGoWrong(t *testing.T) {
	s := plan(8, 1)
	for n := range scenario.Node(7) {
		s.Byzantine = append(s.Byzantine, scenario.Byzantine{Node: n, Behaviours: []scenario.Behaviour{scenario.Misjudge}})
	}
	var v verdicts
	require.Equal(t, sim.OutsideBound, v.judge(t, s).Outcome())
	require.Positive(t, v.invalidFinal, "%+v", v)
}
