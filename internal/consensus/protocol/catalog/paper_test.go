package catalog_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func onPaper(name string, nodes, blocks int) scenario.Scenario {
	s := scenario.Default()
	s.Protocol, s.Rules, s.Nodes, s.Blocks = name, scenario.PaperRules, nodes, blocks
	return s
}

func ownRules(s scenario.Scenario) scenario.Scenario {
	s.Rules = scenario.OwnRules
	return s
}

func without(s scenario.Scenario, dead ...chain.MemberID) scenario.Scenario {
	down := scenario.Fault{Kind: scenario.Crash}
	for _, id := range dead {
		down.Nodes = append(down.Nodes, scenario.Node(id))
	}
	s.Faults = []scenario.Fault{down}
	return s
}

func play(t *testing.T, s scenario.Scenario, opts sim.Options) *sim.Result {
	t.Helper()
	r, err := sim.Run(t.Context(), s, opts)
	require.NoError(t, err)
	return r
}

func firstLineup(t *testing.T, s scenario.Scenario) *protocol.Lineup {
	s.Blocks = 1
	state, err := play(t, s, sim.Options{}).State.Chain.Start(chain.Updates{})
	require.NoError(t, err)
	return state.LineupWith(chain.Updates{})
}

func requireCommits(t *testing.T, s scenario.Scenario) {
	t.Helper()
	r := play(t, s, sim.Options{})
	require.Equal(t, sim.Passed, r.Outcome(), "%v %s", r.Violations, r.Outside)
}

func requireHalts(t *testing.T, s scenario.Scenario) {
	t.Helper()
	r := play(t, s, sim.Options{})
	require.Empty(t, r.Chain)
	require.Equal(t, sim.OutsideBound, r.Outcome(), "%v", r.Violations)
}

func TestLSCOnPaperNeedsOnlyAMajority(t *testing.T) {
	s := onPaper("lsc", 9, 20)
	leaders := firstLineup(t, s).Leaders
	requireCommits(t, without(s, leaders[:4]...))
	requireHalts(t, without(s, leaders[:5]...))
	requireHalts(t, ownRules(without(s, leaders[:4]...)))
}

func TestSPPBFTOnPaperIsFinalAtFirstPhaseVotes(t *testing.T) {
	s := onPaper("sp-pbft", 20, 10) // twelve seats: 2f+1 is seven, and a quorum nine
	leaders := firstLineup(t, s).Leaders
	r := play(t, without(s, leaders[7:]...), sim.Options{})
	require.NotEmpty(t, r.Chain)
	require.True(t, r.Chain[0].Fast)
	requireHalts(t, without(s, leaders[6:]...))
	requireHalts(t, ownRules(without(s, leaders[7:]...)))
}

func TestCRHCMOnPaperCommitsWithHalfOfHalfTheClusters(t *testing.T) {
	s := onPaper("crhcm", 16, 1)
	tree := firstLineup(t, s).Route.(route.Tree)
	require.Len(t, tree.Clusters, 2)
	_, own := tree.Place(tree.Master)
	dead := append(tree.Clusters[1-own].Members(), tree.Clusters[own].Lower[3:]...)
	require.Len(t, dead, 10)
	r := play(t, without(s, dead...), sim.Options{})
	require.NotEmpty(t, r.Chain)
	require.Less(t, r.Chain[0].At, s.RoundTimeout/2, "the tree carries the votes, not the fall-back")
	requireHalts(t, without(s, append(dead, tree.Clusters[own].Lower[1])...))
	requireHalts(t, ownRules(without(s, dead...)))
}

func TestCGGCPOnPaperGoesByTheMajorityOfReports(t *testing.T) {
	s := onPaper("cgg-cp", 10, 1)
	s.Settings = map[string]int64{"referees": 5}
	referees := firstLineup(t, s).Leaders
	for _, c := range []struct {
		name          string
		against, dead int
		ownRules      bool
		final         bool
	}{
		{name: "three to two", against: 2, final: true},
		{name: "three to two is no quorum", against: 2, ownRules: true},
		{name: "two to three", against: 3},
		{name: "three to one, and one silent", against: 1, dead: 1, final: true},
		{name: "a tie", against: 2, dead: 1},
		{name: "three reports are too few", dead: 2},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := s
			if c.dead > 0 {
				s = without(s, referees[5-c.dead:]...)
			}
			if c.ownRules {
				s = ownRules(s)
			}
			r := play(t, s, sim.Options{Opinion: func(n scenario.Node, b *chain.Block, valid bool) bool {
				first := b.Header.Height == 1 && b.Header.Round == 0
				return valid && (!first || !slices.Contains(referees[1:1+c.against], chain.MemberID(n)))
			}})
			require.Equal(t, c.final, len(r.Chain) > 0 && r.Chain[0].Round == 0)
		})
	}
}

func TestBWPBFTOnPaperIsTheCore(t *testing.T) {
	s := onPaper("bw-pbft", 7, 10)
	require.False(t, firstLineup(t, s).Paper.On())
	requireCommits(t, s)
}

func TestARestartKeepsThePaperRuleOfTheLastBlock(t *testing.T) {
	s := onPaper("crhcm", 14, 20)
	s.Faults = []scenario.Fault{{Kind: scenario.Crash, Nodes: []scenario.Node{3}, At: 20 * time.Millisecond, For: time.Millisecond}}
	requireCommits(t, s)
}

func TestPaperRulesForkAndBreakNothingElse(t *testing.T) {
	const runs = 8
	for _, name := range []string{"sp-pbft", "crhcm", "cgg-cp", "lsc"} {
		report, err := explore.Campaign{Space: explore.Space{Protocol: name, Rules: scenario.PaperRules}, Seed: 1, Runs: runs}.Run(t.Context())
		require.NoError(t, err)
		require.Positive(t, report.Forks, name)
		for _, f := range report.Failures {
			require.Equal(t, sim.Fork, f.Checker, "%s, seed %d: %s", name, f.Seed, f.Detail)
		}
	}
}
