package baddays

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/test/proctest"
)

func TestAPowerCutEverywhereLosesNoReceipt(t *testing.T) {
	t.Parallel()
	cutPower(t, 2)
}

// cutPower takes from all four disks, at one instant, all or some of what is not synced.
func cutPower(t *testing.T, cuts int) {
	const size = 2000
	members := network(t)
	disks := make([]*vfs.MemFS, len(members))
	var power sync.RWMutex
	plugIn := func(i int, mem *vfs.MemFS) {
		disks[i], members[i].FS = mem, errorfs.Wrap(mem, errorfs.InjectorFunc(func(errorfs.Op) error {
			power.RLock()
			defer power.RUnlock()
			return nil
		}))
	}
	for i, m := range members {
		mem := vfs.NewCrashableMem()
		for dir := m.Dir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
			require.NoError(t, disk.MakeDir(mem, dir))
		}
		plugIn(i, mem)
	}
	proctest.Start(members...)
	for cut := range cuts {
		l := startLoad(t, fmt.Sprint("cut", cut), size, members...)
		l.await(t, 5+rand.N(40))

		// No write begins from here on, so no disk knows what another has yet to learn.
		power.Lock()
		acknowledged := l.receipts()
		for i, mem := range disks {
			plugIn(i, mem.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: cut % 2 * 50, RNG: rand.New(rand.NewPCG(uint64(cut), uint64(i)))}))
		}
		power.Unlock()
		l.stop()
		proctest.Stop(members...)

		// Each answers for its own receipts, with no peer to ask. Those of the one block that
		// it was syncing rest on a quorum's promises, and it is not ready until that is back.
		for i, m := range members {
			proctest.Start(m)
			own := receipts{}
			for key, height := range acknowledged {
				if strings.Split(key, "-")[1] == fmt.Sprint(i) && height != m.Height()+1 {
					own[key] = height
				}
			}
			require.Error(t, m.Status().NotReady)
			require.NoError(t, m.lacks(own, size), "after cut %d", cut)
			proctest.Stop(m)
		}
		proctest.Start(members...)
		last := members[cut%4].Commit("%s=%s", "cut", fmt.Sprint(cut))
		for _, m := range members {
			m.Reach(last)
			require.NoError(t, m.lacks(acknowledged, size), "after cut %d", cut)
		}
	}
}

func TestAFullDiskStopsANodeUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	const size = 100_000
	members := network(t)
	victim := members[3]
	config, err := os.ReadFile(victim.Path(home.ConfigFile))
	require.NoError(t, err)
	var full atomic.Pointer[string]
	victim.FS = errorfs.Wrap(vfs.Default, errorfs.InjectorFunc(func(op errorfs.Op) error {
		grows := op.Kind == errorfs.OpCreate || op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpFileWriteAt
		if below := full.Load(); below != nil && grows && strings.HasPrefix(op.Path, *below) {
			return &fs.PathError{Op: "write", Path: op.Path, Err: syscall.ENOSPC}
		}
		return nil
	}))
	proctest.Start(members...)

	// Whichever part meets it first must stop the node.
	for _, part := range []string{"signed", "data/chain", "data/kvstore"} {
		l := startLoad(t, filepath.Base(part), size, members[0])
		l.await(t, 2)
		full.Store(new(victim.Path(part)))
		proctest.Until(t, "it stops", victim.stopped)
		l.await(t, 2)
		l.stop()
		require.ErrorIs(t, victim.Err(), syscall.ENOSPC, part)
		require.Regexp(t, "free some space|has room", victim.Err().Error())
		require.NotContains(t, victim.Err().Error(), "repair")

		full.Store(new(victim.Dir))
		require.ErrorIs(t, victim.TryStart(), syscall.ENOSPC)
		full.Store(nil)
		proctest.Start(victim)
		victim.Reach(members[0].Height())
		require.NoError(t, victim.lacks(l.receipts(), size))
	}
	proctest.Stop(members[0])
	victim.Commit("votes=again")
	kept, err := os.ReadFile(victim.Path(home.ConfigFile))
	require.NoError(t, err)
	require.Equal(t, config, kept)
}

func TestAFlippedByteIsNamedOrHarmless(t *testing.T) {
	t.Parallel()
	flipBytes(t, 1)
}

// readAll reads the blocks and replies that a start does not.
func (m *member) readAll(upTo chain.Height) error {
	for h := chain.Height(1); h <= upTo; h++ {
		for _, route := range []string{"block", "block_results"} {
			if err := m.Client.Call(m.T.Context(), route, client.Params{"height": fmt.Sprint(h)}, new(json.RawMessage)); err != nil {
				return err
			}
		}
	}
	return nil
}

// flipBytes damages each file of a member's data/ in turn, at evenly spread places.
func flipBytes(t *testing.T, places int) {
	const size = 500
	members := network(t)
	victim := members[3]
	proctest.Start(members...)
	l := startLoad(t, "k", size, victim)
	l.await(t, 10)
	l.stop()
	acknowledged := l.receipts()
	proctest.Stop(victim)
	sound := t.TempDir()
	require.NoError(t, os.CopyFS(sound, os.DirFS(victim.DataDir())))

	named := map[string]bool{}
	require.NoError(t, fs.WalkDir(os.DirFS(sound), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(sound, name))
		used := len(bytes.TrimRight(content, "\x00")) // a segment is zeroed ahead of its frames
		for place := 0; place < places && used > 0; place++ {
			at := used * (2*place + 1) / (2 * places)
			require.NoError(t, os.RemoveAll(victim.DataDir()))
			require.NoError(t, os.CopyFS(victim.DataDir(), os.DirFS(sound)))
			content[at] ^= 0x10
			require.NoError(t, os.WriteFile(filepath.Join(victim.DataDir(), name), content, 0o600))
			content[at] ^= 0x10

			trouble := victim.TryStart()
			if trouble == nil {
				goal := members[0].Height()
				proctest.Until(t, "it catches up or stops", func() bool { return victim.Height() >= goal || victim.stopped() })
				if trouble = victim.lacks(acknowledged, size); trouble == nil {
					trouble = victim.readAll(goal)
				}
				if fault := victim.Stop(); fault != nil {
					trouble = fault
				}
			}
			if trouble != nil {
				require.ErrorContains(t, trouble, "renown repair", "byte %d of %s", at, name)
				named[strings.Split(name, "/")[0]] = true
			}
		}
		return err
	}))
	require.True(t, named["chain"] && named["kvstore"], "damage was named only in %v", named)

	_, err := store.Repair(nil, victim.Dir)
	require.NoError(t, err)
	proctest.Start(victim)
	victim.Reach(members[0].Height())
	require.NoError(t, victim.lacks(acknowledged, size))
}
