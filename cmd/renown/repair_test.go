package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/test/proctest"
)

// linkAway puts a new home's signed/ and data/ elsewhere, behind links.
func (n *local) linkAway() {
	for _, dir := range []string{n.SignedDir(), n.DataDir()} {
		require.NoError(n.t, os.Symlink(n.t.TempDir(), dir))
	}
}

// overwrite spoils the start of the files that a pattern names under a home.
func (n *local) overwrite(pattern string) {
	paths, err := filepath.Glob(filepath.Join(n.Dir, pattern))
	require.NoError(n.t, err)
	require.NotEmpty(n.t, paths)
	for _, path := range paths {
		require.NoError(n.t, os.WriteFile(path, []byte(strings.Repeat("spoilt", 100)), 0o600))
	}
}

func TestARepairOfEveryMemberCanBeUndone(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 4)
	linked := nodes[2:]
	for _, n := range linked {
		n.linkAway()
	}
	proctest.Start(nodes...)
	height := nodes[0].Commit("colour=green")
	allReach(height, nodes...)
	proctest.Stop(nodes...)
	aside := map[*local]string{}
	for _, n := range nodes {
		aside[n] = reported[map[string]string](t, "repair", "--home", n.Dir)["set_aside"]
	}
	proctest.Start(nodes...)
	require.Zero(t, nodes[3].Height())
	proctest.Stop(nodes...)

	for _, n := range nodes {
		for _, inUse := range []string{n.DataDir(), nodes[0].DataDir()} {
			requireFailure(t, call(t, "repair", "--home", n.Dir, "--put-back", inUse), exitFailure, "is not a chain that was set aside")
		}
	}
	// One copy is enough.
	for _, n := range nodes[1:3] {
		succeeds(t, "repair", "--home", n.Dir, "--put-back", aside[n])
		require.NoDirExists(t, aside[n])
	}
	proctest.Start(nodes...)
	requireValue(t, nodes[3].rpc(), nodes[3].Commit("after=1"), "colour", "green")
	for _, n := range linked {
		_, err := os.Readlink(n.DataDir())
		require.NoError(t, err, "the data must stay on its disk")
	}
}

func TestALoneNodeMendsAllButItsBlocksByItself(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 1)[0]
	n.linkAway()
	proctest.Start(n)
	height := n.Commit("colour=green")
	for _, part := range []string{"catalog", "index", "kvstore/*"} {
		proctest.Stop(n)
		n.overwrite(filepath.Join("data", part, "OPTIONS-*"))
		require.ErrorContains(t, n.TryStart(), "renown repair --home "+n.Dir+" --keep-blocks")
		succeeds(t, "repair", "--home", n.Dir, "--keep-blocks")
		proctest.Start(n)
		requireValue(t, n.rpc(), height, "colour", "green")
		require.Equal(t, "1", n.finds("app.key='colour'"))
	}
}

func TestNoRepairHidesThatSignedIsLost(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 1)[0]
	n.linkAway()
	proctest.Start(n)
	n.Commit("colour=green")
	proctest.Stop(n)
	abstain := []string{"abstain", "--home", n.Dir, "--through", "10"}

	disk, err := os.Readlink(n.SignedDir())
	require.NoError(t, err)
	require.NoError(t, os.Rename(disk, disk+".unmounted"))
	require.ErrorContains(t, n.TryStart(), "mount its disk")
	require.NoError(t, os.Rename(disk+".unmounted", disk))

	n.overwrite("data/origin.log")
	n.overwrite("signed/*.log")
	for _, command := range [][]string{{"repair", "--home", n.Dir}, abstain} {
		requireFailure(t, call(t, command...), exitFailure, "Move the files in "+n.SignedDir()+" away")
	}
	require.NoError(t, os.RemoveAll(disk))
	require.NoError(t, os.Mkdir(disk, 0o700))
	requireFailure(t, call(t, "repair", "--home", n.Dir), exitFailure, "renown abstain --home "+n.Dir)
	succeeds(t, abstain...)
	succeeds(t, "repair", "--home", n.Dir)
	proctest.Start(n)
	n.awaitLog("casts no vote")
}

func TestAMemberThatFirstRanOnAWrongGenesisGoesOnWithItsKey(t *testing.T) {
	t.Parallel()
	for name, voted := range map[string]bool{"linked to nobody": false, "a chain by itself": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := localNetwork(t, 4)
			n := nodes[3]
			path := n.Path(home.GenesisFile)
			right, err := os.ReadFile(path)
			require.NoError(t, err)
			wrong := []byte(strings.Replace(string(right), `"chain_id": "`, `"chain_id": "x`, 1))
			if voted {
				// Our own key.json can be imported, which also gives its card.
				other := t.TempDir()
				made := reported[map[string]string](t, "init", "--home", other, "--name", "alone", "--address", n.Config.P2P.Listen, "--import-key", n.Path(home.KeyFile))
				require.Equal(t, n.PubKey().String(), made["key"])
				succeeds(t, "genesis", "--chain-id", "mistake", "--out", filepath.Join(other, home.GenesisFile), made["card"])
				wrong, err = os.ReadFile(filepath.Join(other, home.GenesisFile))
				require.NoError(t, err)
			}
			require.NoError(t, os.WriteFile(path, wrong, 0o600))
			mistaken := loadLocal(t, n.Dir)
			if proctest.Start(mistaken); voted {
				mistaken.Commit("on=the wrong chain")
			}
			proctest.Stop(mistaken)

			require.NoError(t, os.WriteFile(path, right, 0o600))
			if voted {
				require.ErrorContains(t, n.TryStart(), "move the files in "+n.SignedDir()+" away and run `renown repair")
				require.NoError(t, os.Rename(n.SignedDir(), n.Path("signed.old")))
				succeeds(t, "repair", "--home", n.Dir)
			}
			proctest.Start(nodes[1:]...)
			n.Commit("on=the right chain")
		})
	}
}
