package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
	"unicode/utf16"

	abciserver "github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/test/proctest"
)

// awaitProbe waits until /ready gives a code, with a text.
func awaitProbe(t *testing.T, n *proctest.Node, code int, text string) {
	t.Helper()
	n.Await(fmt.Sprintf("%d %s from /ready", code, text), func() bool {
		reply, err := http.Get("http://" + n.RPC + "/ready")
		if err != nil {
			return false
		}
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		return err == nil && reply.StatusCode == code && strings.Contains(string(body), text)
	})
}

func rewriteFile(t *testing.T, n *proctest.Node, name string, change func(string) string) {
	t.Helper()
	path := filepath.Join(n.Home, name)
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	changed := change(string(text))
	require.NotEqual(t, string(text), changed)
	require.NoError(t, os.WriteFile(path, []byte(changed), 0o600))
}

func genesisHashOf(t *testing.T, n *proctest.Node) string {
	t.Helper()
	h, err := home.Load(n.Home)
	require.NoError(t, err)
	return h.Chain.Domain.Genesis.String()
}

func TestOneShortOfAQuorumWaitsAndSaysForWhom(t *testing.T) {
	t.Parallel()
	nodes := program.Testnet(t, 4)
	first := nodes[0]
	first.Configure(patient)
	// The wait below is then a hundred round timeouts.
	short := []string{"--round-timeout", "10ms"}
	first.Start(short...)
	nodes[1].Start(short...)
	awaitProbe(t, first, http.StatusServiceUnavailable, `no link to ["node2" "node3"]`)
	require.Regexp(t, `Not linked +node2, node3`, succeeds(t, "status", "--rpc", first.RPC))
	since := time.Now()
	first.AwaitStatus("a long wait", func(s api.Status) bool {
		require.Zero(t, s.Consensus.Round, "rounds must not grow without a quorum")
		require.EqualValues(t, 1, s.Consensus.Height)
		return time.Since(since) > time.Second
	})

	nodes[2].Start(short...)
	put(t, first.RPC, "at", "last")
	awaitProbe(t, first, http.StatusOK, "ready")
	// Idle for over ten round timeouts, it is as ready as before.
	since = time.Now()
	first.Await("an idle spell", func() bool { return time.Since(since) > 300*time.Millisecond })
	awaitProbe(t, first, http.StatusOK, "ready")

	nodes[1].Kill()
	nodes[2].Kill()
	awaitProbe(t, first, http.StatusServiceUnavailable, `no link to ["node1" "node2" "node3"]`)
}

// copyHome gives the copy ports of its own, as another host would.
func copyHome(t *testing.T, n *proctest.Node) *proctest.Node {
	dir, port := t.TempDir(), proctest.Ports(t, 2)
	require.NoError(t, os.CopyFS(dir, os.DirFS(n.Home)))
	require.NoError(t, os.Chmod(filepath.Join(dir, home.KeyFile), 0o600))
	program.Node(t, dir).Configure(func(c *home.Config) {
		c.P2P.Listen, c.RPC.Listen = fmt.Sprint("127.0.0.1:", port), fmt.Sprint("127.0.0.1:", port+1)
		c.RoundTimeout = 10 * time.Millisecond // so that it soon wants to sign
	})
	return program.Node(t, dir)
}

func TestACopyOfARunningHomeExitsBeforeItSigns(t *testing.T) {
	t.Parallel()
	nodes := program.Testnet(t, 4)
	original, twin := nodes[3], copyHome(t, nodes[3])
	original.Configure(patient)
	linked := func(s api.Status) bool { return len(s.Consensus.Unlinked) == 0 }

	// One peer's word does not stop it.
	nodes[0].Start()
	original.Start()
	nodes[0].AwaitStatus("a link", func(s api.Status) bool { return len(s.Consensus.Unlinked) == 2 })
	twin.Start()
	twin.AwaitOutput("another running process")
	twin.AwaitStatus("an answer after the refusal", func(s api.Status) bool { return !s.Consensus.Ready })
	twin.Stop(syscall.SIGTERM)

	proctest.StartAll(nodes[1:3])
	for _, n := range nodes {
		n.AwaitStatus("all links", linked)
	}
	requireFailure(t, program.Run(t, "node", "--home", original.Home), exitFailure, "another process is running this home")
	requireFailure(t, program.Run(t, "node", "--home", twin.Home), exitFailure, "members refuse this node")
	put(t, original.RPC, "still", "here")
	original.Stop(syscall.SIGTERM)

	for n, signed := range map[*proctest.Node]bool{original: true, twin: false} {
		h, err := home.Load(n.Home)
		require.NoError(t, err)
		s, err := store.Open(store.Options{Home: h.Dir, Chain: h.Chain, Key: h.PubKey()})
		require.NoError(t, err)
		require.Equal(t, signed, s.Signed().Promise.Height > 0)
		require.NoError(t, s.Close())
	}
}

func TestAWrongGenesisOrConfigKeyIsRefusedUpFront(t *testing.T) {
	t.Parallel()
	nodes := program.Testnet(t, 4)
	right := genesisHashOf(t, nodes[0])
	refusedWithBothHashes := func(n *proctest.Node) {
		rewriteFile(t, n, home.GenesisFile, func(s string) string { return strings.Replace(s, `"chain_id": "`, `"chain_id": "x`, 1) })
		r := program.Run(t, "node", "--home", n.Home)
		require.Equal(t, exitFailure, r.Exit)
		lines := strings.Split(strings.TrimSpace(r.Stderr), "\n")
		require.Contains(t, lines[len(lines)-1], right)
		require.Contains(t, lines[len(lines)-1], genesisHashOf(t, n))
	}
	nodes[0].Configure(patient)
	proctest.StartAll(nodes[:3])
	refusedWithBothHashes(nodes[3])
	put(t, nodes[0].RPC, "still", "here")

	for _, n := range nodes[:3] {
		n.Kill()
	}
	refusedWithBothHashes(nodes[0])

	rewriteFile(t, nodes[1], home.ConfigFile, func(s string) string { return strings.Replace(s, "\nround_timeout", "\nround_timout", 1) })
	misspelt := program.Run(t, "node", "--home", nodes[1].Home)
	requireFailure(t, misspelt, exitFailure, "round_timout")
	require.Regexp(t, `config\.toml:\d+.*did you mean "round_timeout"`, misspelt.Stderr)
}

// hanging is an app whose every answer to Info can be held back.
type hanging struct {
	abci.BaseApplication
	hung    atomic.Bool
	release <-chan struct{}
}

func (a *hanging) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	if a.hung.Load() {
		<-a.release
	}
	return &abci.ResponseInfo{}, nil
}

func TestAHungAppIsNotReadyAndALostOneIsFatal(t *testing.T) {
	t.Parallel()
	address := fmt.Sprint("tcp://127.0.0.1:", proctest.Ports(t, 1))
	app := &hanging{release: t.Context().Done()}
	server := abciserver.NewSocketServer(address, app)
	require.NoError(t, server.Start())
	t.Cleanup(func() { _ = server.Stop() }) // it has been stopped, unless the test failed
	n := program.Testnet(t, 1)[0]
	n.Start("--app", address)
	awaitProbe(t, n, http.StatusOK, "ready")

	app.hung.Store(true)
	awaitProbe(t, n, http.StatusServiceUnavailable, "no answer for")
	require.NoError(t, server.Stop())
	requireFailure(t, n.Wait(), exitFailure, "the app failed")
}

func TestHomesSavedOnWindowsMakeOneNetwork(t *testing.T) {
	t.Parallel()
	nodes := program.Testnet(t, 4, "--protocol", "PBFT")
	clean := genesisHashOf(t, nodes[0])
	crlf := func(s string) string {
		return strings.NewReplacer("\n", "\r\n", `"pbft"`, `"PBFT"`, `"kvstore"`, `"KVStore"`).Replace(s)
	}
	wide := func(order binary.AppendByteOrder) func(string) string {
		return func(s string) string {
			var b []byte
			for _, unit := range utf16.Encode([]rune("\ufeff" + crlf(s))) {
				b = order.AppendUint16(b, unit)
			}
			return string(b)
		}
	}
	marked := func(s string) string { return "\ufeff" + s }
	for i, save := range []func(string) string{crlf, marked, wide(binary.LittleEndian), wide(binary.BigEndian)} {
		nodes[i].Configure(patient)
		for _, name := range []string{home.ConfigFile, home.GenesisFile, home.KeyFile} {
			rewriteFile(t, nodes[i], name, save)
		}
	}
	proctest.StartAll(nodes)
	height := put(t, nodes[0].RPC, "saved", "anyhow")
	for _, n := range nodes {
		requireValue(t, n.RPC, height, "saved", "anyhow")
		require.Equal(t, clean, n.AwaitStatus("status", func(api.Status) bool { return true }).Consensus.GenesisHash)
	}
}
