//go:build heavy

package explore

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/test/mutants"
)

func TestHeavyANodeJoinsWhateverFaultyPeersDo(t *testing.T) { joinsHold(t, 1001, 300) }

func TestHeavyEveryMutantOfAJoinIsCaught(t *testing.T) {
	const runs = 500
	hunter := mutants.Build(t, "./testdata/huntjoin", mutants.Join)
	require.Zero(t, hunt(t, hunter, "none", sim.SlowJoin, 50), "the patches do harm even when switched off")
	for _, m := range mutants.Join {
		t.Run(m.Name, func(t *testing.T) {
			t.Parallel()
			c := hunt(t, hunter, m.Name, sim.Checker(m.Harm), runs)
			t.Logf("%s in run %d", m.Harm, c.SoughtRun)
			require.NotZero(t, c.SoughtRun, "no %s within %d runs", m.Harm, runs)
		})
	}
}
