package sim

import (
	"testing"

	"github.com/renown-bft/renown/internal/protocol/catalog"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func run(t testing.TB, s scenario.Scenario, opts Options) *Result {
	t.Helper()
	r, err := Run(t.Context(), s, opts)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func pass(t testing.TB, s scenario.Scenario, opts Options) *Result {
	t.Helper()
	r := run(t, s, opts)
	if r.Outcome() != Passed {
		t.Fatalf("%s: %v %s\n%s%s", r.Outcome(), r.Violations, r.Outside, r.Stack, s.TOML())
	}
	return r
}

func TestNoFaultsNoRoundChanges(t *testing.T) {
	for _, def := range catalog.All() {
		for _, nodes := range []int{1, 2, 4, 7, 20} {
			s := scenario.Default()
			s.Protocol, s.Nodes, s.Blocks = def.Name, nodes, 30
			r := pass(t, s, Options{})
			if r.Blocks != s.Blocks || r.Paths[LaterRound] > 0 {
				t.Errorf("%d members of %s made %d blocks, want %d; paths %v", nodes, def.Name, r.Blocks, s.Blocks, r.Paths)
			}
		}
	}
}
