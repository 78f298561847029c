package sim

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/sim/scenario"
)

// restored copies node 1's whole disk, lets it vote on, and starts it from the copy. No
// peer answers its requests for blocks in its first two seconds.
func restored(t *testing.T, s scenario.Scenario, asks bool) *Result {
	const copiedAt, lostAt, backAt = time.Second, 2 * time.Second, 6 * time.Second
	s.Faults = []scenario.Fault{
		{Kind: scenario.Crash, Nodes: nodes{1}, At: lostAt, For: backAt - lostAt},
		{Kind: scenario.Prune, Keep: 1, At: lostAt, For: backAt - lostAt + 2*time.Second},
	}
	w, err := newWorld(&s, Options{})
	require.NoError(t, err)
	n := w.nodes[1]
	w.after(copiedAt, func() {
		backup := disk{kept: n.disk.kept, blocks: slices.Clone(n.disk.blocks), data: n.disk.copied()}
		w.after(backAt-copiedAt-time.Millisecond, func() {
			if n.disk = backup; !asks {
				n.life = 0
			}
		})
	})
	w.after(backAt+time.Millisecond, func() {
		c := w.newClient(true)
		c.node = n
		w.newWrite(c, "k0", "work-that-starts-its-timer")
		w.submit(c)
	})
	w.after(backAt+2*time.Second+time.Millisecond, func() {
		for _, peer := range w.nodes {
			peer.disk.pruned = 0
		}
	})
	require.NoError(t, w.play(t.Context()))
	return w.conclude()
}

func TestAHomeRestoredFromABackupSignsNothingUntilItHasCaughtUp(t *testing.T) {
	s := wide(20)
	require.Empty(t, restored(t, s, true).Violations)
	require.NotEmpty(t, restored(t, s, false).Violations, "the test must fail for a node that does not ask")
}

func TestAFalseHeightKeepsNoRestartedNodeSilent(t *testing.T) {
	s := wide(20)
	s.Faults = []scenario.Fault{{Kind: scenario.Crash, Nodes: nodes{0, 1}, At: time.Second, For: time.Second}}
	s.Byzantine = []scenario.Byzantine{{Node: 3, Moves: []scenario.Move{{On: "status", Do: scenario.Falsify}, {On: "votes", Do: scenario.Drop}}}}
	pass(t, s, Options{})
}

// copied gives the data's state and replay window, without its blocks.
func (d data) copied() data {
	d.finals, d.pruned, d.app.values = slices.Clip(d.finals), len(d.finals), maps.Clone(d.app.values)
	return d
}
