package snapshot

import (
	"fmt"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestAJoinCrossesAChangeOfRules(t *testing.T) {
	for _, adopting := range []chain.Height{12, snapshotHeight - 1, snapshotHeight, snapshotHeight + 1, 25} {
		for _, trusted := range []chain.Height{2, adopting, chainHeight} {
			t.Run(fmt.Sprintf("adopted in %d, trusting %d", adopting, trusted), func(t *testing.T) {
				t.Parallel()
				built := growAdopting(t, chaintest.OldGenesis(4), adopting)
				stageOf(t, built, trusted, snapshotOf(snapshotHeight, 1)).requireJoined(t, snapshotHeight)
			})
		}
	}
}
