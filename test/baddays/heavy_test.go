//go:build heavy

package baddays

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/tools/bench"
	"github.com/renown-bft/renown/test/proctest"
)

func TestHeavyTwoHundredKills(t *testing.T) {
	t.Parallel()
	killRepeatedly(t, 200)
}

func TestHeavyPowerCuts(t *testing.T) {
	t.Parallel()
	cutPower(t, 16)
}

func TestHeavyFlippedBytes(t *testing.T) {
	t.Parallel()
	flipBytes(t, 6)
}

func TestHeavyFloods(t *testing.T) {
	t.Parallel()
	withstandFloods(t, 5)
}

func TestHeavyFullLoadAndCatchUpSlowNoMember(t *testing.T) {
	t.Parallel()
	members := network(t)
	var processes []*proctest.Node
	load := bench.DefaultLoad()
	load.Duration, load.Drain = 2*time.Second, proctest.Patience
	for i, m := range members {
		m.Config.App, m.Config.Index, m.Config.RoundTimeout = "noop", false, time.Second
		if i < 3 {
			processes, load.Nodes = append(processes, m.spawn()), append(load.Nodes, m.Client)
		}
	}
	run := func(txBytes, window int) {
		load.TxBytes, load.Window = txBytes, window
		result, err := bench.Run(t.Context(), load, func(bench.Progress) {})
		require.NoError(t, err)
		require.Zero(t, result.Unconfirmed, result.FirstError)
		t.Logf("%.0f MB/s", result.Rate*float64(txBytes)/1e6)
	}
	run(256, 20_000)
	run(500_000, 100)
	processes = append(processes, members[3].spawn())
	run(256, 20_000)
	require.NoError(t, members[3].Client.AwaitHeight(t.Context(), members[0].Commit("last=1")))
	for _, p := range processes {
		require.NotContains(t, p.Kill().Stderr, slowing)
	}
}

func TestHeavyThousandsOfStalledClients(t *testing.T) {
	t.Parallel()
	stallClients(t, 8000, 1000, 256<<20)
}
