package baddays

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/audit"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
	"github.com/renown-bft/renown/test/proctest"
)

var rewrite = flag.Bool("rewrite", false, "write the stored homes afresh; once a format is released, migrate it instead")

// storedWith is what was true of a stored home when it was written.
type storedWith struct {
	Audit    audit.Report `json:"audit"`
	Receipts receipts     `json:"receipts"`
}

const (
	expectedFile = "expected.json"
	storedSize   = 8
)

func auditHome(t *testing.T, h *home.Home) audit.Report {
	t.Helper()
	s, err := store.Open(store.Options{Home: h.Dir, Chain: h.Chain, Key: h.PubKey(), ReadOnly: true})
	require.NoError(t, err)
	defer s.Close()
	report, err := audit.Run(t.Context(), s, nil)
	require.NoError(t, err)
	return report
}

// writeHome keeps one member's home from a short chain, in which another stops.
func writeHome(t *testing.T, protocol, dir string) {
	members := networkOf(t, protocol)
	m, want := members[0], storedWith{Receipts: receipts{}}
	proctest.Start(members...)
	for i := range 8 {
		if i == 4 {
			proctest.Stop(members[3])
		}
		key := fmt.Sprint("key", i)
		want.Receipts[key] = m.Commit("%s=%s", key, string(valueOf(key, storedSize)))
	}
	proctest.Stop(members[:3]...)
	want.Audit = auditHome(t, m.Home)
	text, err := json.MarshalIndent(want, "", "  ")
	require.NoError(t, err)
	require.NoError(t, os.RemoveAll(dir))
	require.NoError(t, os.Remove(m.Path("lock")))
	require.NoError(t, os.CopyFS(dir, os.DirFS(m.Dir)))
	require.NoError(t, os.WriteFile(filepath.Join(dir, expectedFile), append(text, '\n'), 0o644))
}

func TestStoredHomesOpenAndAudit(t *testing.T) {
	t.Parallel()
	for _, def := range catalog.All() {
		t.Run(def.Name, func(t *testing.T) {
			stored, dir := filepath.Join("testdata", "homes", def.Name), t.TempDir()
			if *rewrite {
				writeHome(t, def.Name, stored)
			}
			t.Cleanup(func() {
				if t.Failed() {
					t.Logf("for a new protocol, or a format that is not released: go test ./test/baddays -run 'StoredHomes/^%s$' -rewrite", def.Name)
				}
			})
			require.NoError(t, os.CopyFS(dir, os.DirFS(stored)))
			require.NoError(t, os.Chmod(filepath.Join(dir, home.KeyFile), 0o600))
			var want storedWith
			text, err := os.ReadFile(filepath.Join(dir, expectedFile))
			require.NoError(t, err)
			require.NoError(t, json.Unmarshal(text, &want))
			require.NotEmpty(t, want.Receipts)

			h, err := home.Load(dir)
			require.NoError(t, err)
			require.Equal(t, def.Name, h.Chain.Definition.Name)
			require.Equal(t, want.Audit, auditHome(t, h))

			// The stored ports may be another test's by now.
			port := proctest.Ports(t, 3)
			address := func(i int) string { return fmt.Sprint("127.0.0.1:", port+i) }
			h.Config.P2P.Listen, h.Config.RPC.Listen = address(0), address(1)
			for _, f := range h.Chain.Genesis.Founders {
				h.Config.P2P.Peers = append(h.Config.P2P.Peers, home.Peer{Key: f.Key, Address: address(2)})
			}
			m := newMember(t, h)
			// Without its state, the app must come to the stored hashes again.
			for _, lost := range []string{"nothing", "kvstore"} {
				require.NoError(t, os.RemoveAll(filepath.Join(h.DataDir(), lost)))
				proctest.Start(m)
				require.NoError(t, m.lacks(want.Receipts, storedSize))
				proctest.Stop(m)
			}
		})
	}
}

func TestAStoredConfigMeansTheSame(t *testing.T) {
	c, err := home.ReadConfig(filepath.Join("testdata", "config.toml"))
	require.NoError(t, err)
	require.Equal(t, "tcp://127.0.0.1:26658", c.App)
	require.Equal(t, []time.Duration{30 * time.Second, 500 * time.Millisecond, 5 * time.Second}, []time.Duration{c.AppTimeout, c.RoundTimeout, c.RPC.CommitWait})
	require.Equal(t, home.Mempool{MaxBytes: 64 << 20, MaxTxBytes: 512 << 10, ReplayWindow: 200_000, ProposalBytes: 2 << 20}, c.Mempool)
	require.Equal(t, home.KVStore{SnapshotInterval: 500, RetainBlocks: 5000}, c.KVStore)
	require.Equal(t, "b.example:26656", c.P2P.Peers[0].Address)
	require.Equal(t, []string{"node.example"}, c.RPC.Hosts)
	require.EqualValues(t, 1000, c.Join.TrustHeight)
}

func TestAStoredScenarioStillRuns(t *testing.T) {
	f, err := textfile.Open(filepath.Join("testdata", "scenario.toml"))
	require.NoError(t, err)
	s, err := scenario.Read(f)
	require.NoError(t, err)
	require.Len(t, s.Faults, 2)
	require.Len(t, s.Byzantine, 1)
	result, err := sim.Run(t.Context(), s, sim.Options{})
	require.NoError(t, err)
	require.Equal(t, sim.Passed, result.Outcome())
	require.GreaterOrEqual(t, len(result.Chain), 30)
}
