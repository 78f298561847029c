//go:build heavy

package compat

import (
	"crypto/ed25519"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// apps starts this test binary as an application: see serveApp.
var apps proctest.Program

// programs is the folder of what the tests build, once for all.
var programs string

func TestMain(m *testing.M) {
	apps = proctest.Self(func() {
		var err error
		if os.Args[1] == "exec" {
			err = syscall.Exec(os.Args[2], os.Args[2:], os.Environ())
		} else {
			err = serveApp(os.Args[1])
		}
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	})
	var err error
	if programs, err = os.MkdirTemp("", "compat"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(programs)
	m.Run()
}

// lasting makes a build outlive the test that asked for it.
type lasting struct{ testing.TB }

func (lasting) TempDir() string { return programs }

var built struct {
	sync.Mutex
	program *proctest.Program
}

func renown(t *testing.T) proctest.Program {
	built.Lock()
	defer built.Unlock()
	if built.program == nil {
		built.program = new(proctest.Build(lasting{t}))
	}
	return *built.program
}

// member is a node with its application, and CometBFT's client for it.
type member struct {
	*proctest.Node
	t     *testing.T
	key   cmted25519.PrivKey
	comet *rpchttp.HTTP
	// dir is for the application's files, and appPort for it to listen on.
	dir, appPort string
	app          *proctest.Process
}

// newMember makes a home from a CometBFT validator's key, as docs/cometbft.md says.
func newMember(t *testing.T, name string) *member {
	m := &member{t: t, key: cmted25519.GenPrivKey(), dir: t.TempDir()}
	keyFile, dir := filepath.Join(m.dir, "priv_validator_key.json"), filepath.Join(m.dir, "home")
	text, err := cmtjson.Marshal(map[string]any{"pub_key": m.key.PubKey(), "priv_key": m.key})
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(keyFile, text, 0o600))

	first := proctest.Ports(t, 3)
	port := func(i int) string { return fmt.Sprintf("127.0.0.1:%d", first+i) }
	renown(t).Must(t, "init", "--home", dir, "--name", name, "--import-key", keyFile, "--address", port(0), "--listen", port(0), "--rpc-listen", port(1))
	m.Node, m.appPort = renown(t).Node(t, dir), port(2)
	m.Configure(func(c *home.Config) { c.RPC.CommitWait = proctest.Patience })
	m.comet, err = rpchttp.New("http://"+m.RPC, "/websocket")
	require.NoError(t, err)
	return m
}

// migrate moves a CometBFT network of four to Renown. It starts nothing.
func migrate(t *testing.T, doc cmt.GenesisDoc) []*member {
	dir := t.TempDir()
	theirs, ours := filepath.Join(dir, "cometbft.json"), filepath.Join(dir, home.GenesisFile)
	members, args := make([]*member, 4), []string{"genesis", "--import", theirs, "--out", ours}
	for i := range members {
		m := newMember(t, fmt.Sprint("member", i))
		doc.Validators = append(doc.Validators, cmt.GenesisValidator{PubKey: m.key.PubKey(), Power: 10})
		members[i], args = m, append(args, filepath.Join(m.Home, "card.json"))
	}
	doc.ChainID = "moved"
	require.NoError(t, doc.ValidateAndComplete())
	require.NoError(t, doc.SaveAs(theirs))
	renown(t).Must(t, args...)
	for _, m := range members {
		m.takeGenesis(dir)
	}
	return members
}

func (m *member) takeGenesis(dir string) {
	text, err := os.ReadFile(filepath.Join(dir, home.GenesisFile))
	require.NoError(m.t, err)
	require.NoError(m.t, os.WriteFile(filepath.Join(m.Home, home.GenesisFile), text, 0o600))
}

func (m *member) pubKey() chain.PubKey { return home.PubKey(ed25519.PrivateKey(m.key)) }

// commit returns the height at which a transaction became final.
func (m *member) commit(tx string) int64 {
	m.t.Helper()
	r, err := m.comet.BroadcastTxCommit(m.t.Context(), cmt.Tx(tx))
	require.NoError(m.t, err)
	require.Zero(m.t, r.CheckTx.Code, r.CheckTx.Log)
	require.Zero(m.t, r.TxResult.Code, r.TxResult.Log)
	return r.Height
}

func (m *member) reach(height int64) api.Status {
	m.t.Helper()
	return m.AwaitStatus(fmt.Sprint("height ", height), func(s api.Status) bool { return int64(s.Sync.Height) >= height })
}

// requireWrites reads key=value transactions back from the member's own application.
func (m *member) requireWrites(txs ...string) {
	m.t.Helper()
	for _, tx := range txs {
		key, value, _ := strings.Cut(tx, "=")
		r, err := m.comet.ABCIQuery(m.t.Context(), "", []byte(key))
		require.NoError(m.t, err)
		require.Equal(m.t, value, string(r.Response.Value), "%s at %s", key, m.RPC)
	}
}

// powers gives each validator's power at a height, by its key.
func (m *member) powers(height int64) map[chain.PubKey]int64 {
	m.t.Helper()
	r, err := m.comet.Validators(m.t.Context(), &height, nil, nil)
	require.NoError(m.t, err)
	powers := make(map[chain.PubKey]int64)
	for _, v := range r.Validators {
		powers[chain.PubKey(v.PubKey.Bytes())] = v.VotingPower
	}
	return powers
}
