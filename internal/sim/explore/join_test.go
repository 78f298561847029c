package explore

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/sim"
)

func drawnJoin(t *testing.T, protocol string, seed int64) *sim.Result {
	r, err := sim.Run(t.Context(), DrawJoin(protocol, seed), sim.Options{})
	require.NoError(t, err)
	return r
}

// joinsHold gives each protocol seeds of its own.
func joinsHold(t *testing.T, first, runs int64) {
	for i, def := range catalog.All() {
		t.Run(def.Name, func(t *testing.T) {
			t.Parallel()
			var joined int64
			for n := range runs {
				seed := first + int64(i)*runs + n
				r := drawnJoin(t, def.Name, seed)
				if joined += int64(min(r.Paths[sim.Joined], 1)); r.Outcome() == sim.Violated {
					t.Errorf("seed %d: %v\n%s", seed, r.Violations, r.Stack)
				}
			}
			require.Greater(t, joined, runs/2, "too few runs ended in a join")
		})
	}
}

func TestANodeJoinsWhateverFaultyPeersDo(t *testing.T) {
	runs := int64(40)
	if testing.Short() {
		runs = 5
	}
	joinsHold(t, 1, runs)
}

func TestAJoinIsTheSameEachTime(t *testing.T) {
	for seed := range int64(10) {
		protocol := catalog.Default().Name
		require.Equal(t, drawnJoin(t, protocol, seed).Digest, drawnJoin(t, protocol, seed).Digest, "seed %d", seed)
	}
}
