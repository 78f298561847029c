package explore

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func explored(t *testing.T, c Campaign) *Report {
	t.Helper()
	r, err := c.Run(t.Context())
	require.NoError(t, err)
	require.Equal(t, c.Runs, r.Passed+len(r.Failures)+len(r.Outside))
	return r
}

// holds explores every protocol, and requires that the runs were worth making.
func holds(t *testing.T, seed int64, runs int) {
	for _, def := range catalog.All() {
		t.Run(def.Name, func(t *testing.T) {
			r := explored(t, Campaign{Space: Space{Protocol: def.Name}, Seed: seed, Runs: runs})
			require.Empty(t, r.Failures, "replay one with: renown sim --explore 1 --protocol %s --seed SEED --trace", def.Name)
			require.Greater(t, r.Passed, runs*3/4, "too many runs left the fault bound")
			for _, kind := range []replica.NoticeKind{replica.ProposedBound, replica.FellBack, replica.Fetching, replica.CatchingUp} {
				require.Positive(t, r.Paths[sim.Path(kind)], kind)
			}
		})
	}
}

func TestEveryProtocolHolds(t *testing.T) {
	runs := 200
	if testing.Short() {
		runs = 20
	}
	holds(t, 1, runs)
}

// withstands lays siege to every protocol, and requires that the faulty did some harm.
func withstands(t *testing.T, seed int64, runs int) {
	for _, def := range catalog.All() {
		t.Run(def.Name, func(t *testing.T) {
			r := explored(t, Campaign{Space: Space{Protocol: def.Name, Siege: true}, Seed: seed, Runs: runs})
			require.Empty(t, r.Failures, "replay them with: renown sim --explore %d --siege --protocol %s --seed %d", runs, def.Name, seed)
			require.Greater(t, r.Passed, runs*3/4, "too many runs left the fault bound")
			require.Positive(t, r.Harm[sim.KeepsUp])
		})
	}
}

func TestEveryProtocolWithstandsASiege(t *testing.T) {
	runs := 50
	if testing.Short() {
		runs = 20
	}
	withstands(t, 1, runs)
}

func TestTheReportDoesNotDependOnTheCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	campaigns := []Campaign{{Runs: 24}}
	if !testing.Short() {
		campaigns = append(campaigns, Campaign{Space: Space{Siege: true, MaxNodes: MinNodes}, Runs: generation + 16})
	}
	for _, c := range campaigns {
		runtime.GOMAXPROCS(1)
		want := explored(t, c)
		runtime.GOMAXPROCS(8)
		require.Equal(t, want, explored(t, c))
	}
}

func TestTheSearchVariesWhatDidTheMostHarm(t *testing.T) {
	space, w := Space{Siege: true}, worst{}
	for seed := range int64(50) {
		if s, err := space.Draw(seed); s.Siege > 0 {
			require.NoError(t, err)
			// The drawn length tells a siege's variations from those of others.
			s.Siege = time.Duration(seed)
			w.add(s, sim.Harm{sim.KeepsUp: int(seed), sim.Commits: int(seed), sim.LeadsOnCue: int(seed), sim.Receipts: int(seed), sim.Rests: int(seed), sim.Distracts: int(seed)})
		}
	}
	for seed := int64(101); seed < 200; seed += 2 {
		s, err := w.next(space, seed)
		require.NoError(t, err)
		require.NoError(t, s.Check())
		require.True(t, s.Siege >= 40 && s.Siege < 50, "it varies siege %d", s.Siege)
	}
}

func TestDrawsCoverEverythingAndSurviveAFile(t *testing.T) {
	sizes, kinds, behaviours := map[int]bool{}, map[scenario.FaultKind]bool{}, map[scenario.Behaviour]bool{}
	for seed := range int64(1000) {
		s, err := Space{}.Draw(seed)
		require.NoError(t, err)
		f, err := textfile.New("drawn.toml", []byte(s.TOML()))
		require.NoError(t, err)
		read, err := scenario.Read(f)
		require.NoError(t, err)
		require.Equal(t, s, read)
		sizes[s.Nodes] = true
		for _, f := range s.Faults {
			kinds[f.Kind] = true
		}
		for _, b := range s.Byzantine {
			for _, what := range b.Behaviours {
				behaviours[what] = true
			}
		}
	}
	require.Len(t, sizes, DefaultMaxNodes-MinNodes+1)
	require.Len(t, kinds, len(scenario.FaultKinds()))
	require.Len(t, behaviours, len(scenario.Behaviours()))
}

// Nodes that keep one block each strand any node that falls behind.
func TestAFailureIsFoundAndShrunk(t *testing.T) {
	space := Space{Vary: func(s *scenario.Scenario, _ *rand.Rand) {
		s.Heal, s.Byzantine, s.Blocks = scenario.Heal{}, nil, 20
		s.Faults = slices.DeleteFunc(s.Faults, func(f scenario.Fault) bool { return f.For == 0 })
		s.Faults = append(s.Faults, scenario.Fault{Kind: scenario.Prune, Keep: 1})
	}}
	r := explored(t, Campaign{Space: space, Runs: 30})
	require.NotEmpty(t, r.Failures)
	failure := r.Failures[0]
	s, err := space.Draw(failure.Seed)
	require.NoError(t, err)

	shrunk, found := Shrink(t.Context(), s, failure.Violation)
	require.Less(t, len(shrunk.TOML()), len(s.TOML()))
	require.LessOrEqual(t, len(shrunk.Faults), 2, shrunk.TOML())
	require.Equal(t, failure.Checker, found.Checker)
	again, err := sim.Run(t.Context(), shrunk, sim.Options{})
	require.NoError(t, err)
	require.Equal(t, []sim.Violation{found}, again.Violations)
}
