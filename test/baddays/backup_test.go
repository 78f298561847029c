package baddays

import (
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func copyHome(t *testing.T, to, from string) {
	require.NoError(t, os.RemoveAll(to))
	require.NoError(t, os.CopyFS(to, os.DirFS(from)))
	require.NoError(t, os.Chmod(filepath.Join(to, home.KeyFile), 0o600))
}

func TestAHomeRestoredFromAnOldBackupCatchesUpBeforeItSigns(t *testing.T) {
	t.Parallel()
	members := network(t)
	victim, others, backup := members[3], members[:3], t.TempDir()
	w := newWitness(victim)
	var deaf atomic.Bool
	var statuses atomic.Int64
	r := interpose(t, victim, others, func(fromVictim bool, frame []byte) bool {
		if fromVictim && isStatus(frame) {
			statuses.Add(1)
		}
		return w.pass(fromVictim, frame) && (fromVictim || !deaf.Load())
	})
	kill := func(p *proctest.Node) {
		p.Kill()
		proctest.Until(t, "its links are down", r.quiet)
	}

	// With one member away, the victim votes at every height.
	proctest.Start(others[:2]...)
	process := victim.spawn()
	others[0].Advance(3)
	kill(process)
	copyHome(t, backup, victim.Dir)
	process = victim.spawn()
	others[0].Advance(others[0].Height() + 5)
	proctest.Start(others[2])
	kill(process)
	// The last height at which it voted is decided without it.
	others[0].Advance(others[0].Height() + 3)

	// It has links and work, and for many round timeouts hears nothing of the chain.
	copyHome(t, victim.Dir, backup)
	victim.Config.EmptyBlockInterval = time.Millisecond
	deaf.Store(true)
	heard, said := w.heard.Load(), statuses.Load()
	process = victim.spawn()
	process.Await("many heartbeats", func() bool { return statuses.Load() > said+40 })
	require.Empty(t, w.found())
	require.Equal(t, heard, w.heard.Load(), "it voted before it knew how far the chain is")

	deaf.Store(false)
	ahead := others[0].Height()
	process.AwaitStatus("the others' height", func(s api.Status) bool { return s.Sync.Height >= ahead })
	proctest.Stop(others[2])
	others[0].Advance(others[0].Height() + 3)
	require.Empty(t, w.found())
	require.Zero(t, others[0].Status().State.Attendance(w.signer).Offence)
}
