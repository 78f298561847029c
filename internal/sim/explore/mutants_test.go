//go:build heavy

package explore

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/test/mutants"
)

// budget is the most explored runs that any mutant may survive.
const budget = 5000

type catch struct {
	First               sim.Checker
	FirstRun, SoughtRun int
}

func hunt(t *testing.T, hunter, name string, harm sim.Checker, runs int, flags ...string) (c catch) {
	cmd := exec.CommandContext(t.Context(), hunter, append(flags, "-mutant", name, "-seek", string(harm), "-budget", fmt.Sprint(runs))...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "GOGC=800"), os.Stderr
	out, err := cmd.Output()
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(out, &c))
	return c
}

func TestHeavyEveryMutantIsCaught(t *testing.T) {
	hunter := mutants.Build(t, "./testdata/hunt", slices.Concat(mutants.Safety, mutants.Liveness))
	require.Zero(t, hunt(t, hunter, "none", sim.Fork, 300), "the patches do harm even when switched off")
	require.Zero(t, hunt(t, hunter, "none", sim.Blamed, 128, "-siege"), "the patches do harm even when switched off")
	for i, m := range slices.Concat(mutants.Safety, mutants.Liveness) {
		t.Run(m.Name, func(t *testing.T) {
			t.Parallel()
			c := hunt(t, hunter, m.Name, sim.Checker(m.Harm), budget, fmt.Sprint("-siege=", i >= len(mutants.Safety)))
			t.Logf("first caught by %q in run %d; %s in run %d", c.First, c.FirstRun, m.Harm, c.SoughtRun)
			require.NotZero(t, c.SoughtRun, "no %s within %d runs", m.Harm, budget)
		})
	}
}
