package table

import (
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

// Opening writes a manifest and a marker, and a crash may keep either alone.
func TestACrashWhileOpeningLosesNothing(t *testing.T) {
	mem, rng := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, 1))
	table := open(t, mem)
	commit(t, table, []Pair{{[]byte("a"), []byte("1")}}, true)
	require.NoError(t, table.Close())

	var mu sync.Mutex
	var crashes []*vfs.MemFS
	table = open(t, errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		for i := 0; op.Kind == errorfs.OpFileSync && i < 4; i++ {
			crashes = append(crashes, mem.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: rng}))
		}
		return nil
	})))
	require.NoError(t, table.Close())
	require.NotEmpty(t, crashes)
	for _, crashed := range crashes {
		table = open(t, crashed)
		require.EqualValues(t, 1, table.Height())
		require.NoError(t, table.Close())
	}
}
