package engine_test

import (
	"context"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/test/proctest"
)

func TestAReceiptNeedsNoSyncOfTheCertificateAndOutlastsAPowerCut(t *testing.T) {
	t.Parallel()
	nodes := network(t)
	var stall atomic.Bool
	released := make(chan struct{})
	disks := make([]*vfs.MemFS, len(nodes))
	for i, n := range nodes {
		disks[i] = vfs.NewCrashableMem()
		for dir := n.Dir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
			require.NoError(t, disk.MakeDir(disks[i], dir))
		}
		n.FS = errorfs.Wrap(disks[i], errorfs.InjectorFunc(func(op errorfs.Op) error {
			if op.Kind == errorfs.OpFileSyncData && strings.Contains(op.Path, "chain") && stall.Load() {
				<-released
			}
			return nil
		}))
	}
	// Three are a quorum only with the vote of each.
	nodes = nodes[:3]
	proctest.Start(nodes...)
	last := nodes[0].Commit("first=1") + 1 // and its follow-up
	for _, n := range nodes {
		n.Reach(last)
	}

	stall.Store(true)
	at := nodes[0].Commit("kept=1")
	require.Equal(t, at, nodes[0].Engine.Status().State.Height, "the block's sync has not returned")
	brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	require.Error(t, nodes[0].Client.Call(brief, "status", client.Params{}, new(struct{})), "no call may see the chain without the block")

	for i, n := range nodes {
		n.FS = disks[i].CrashClone(vfs.CrashCloneCfg{})
	}
	close(released)
	proctest.Stop(nodes...)
	proctest.Start(nodes...)
	proctest.Until(t, "the node is ready", func() bool { return nodes[0].Status().NotReady == nil })
	require.GreaterOrEqual(t, nodes[0].Height(), at, "ready without a block that it had acknowledged")
	require.Equal(t, at, awaitCommit(t, nodes[0], tx("kept=1").Hashes[0]))
}
