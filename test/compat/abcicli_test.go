//go:build heavy

package compat

import (
	"debug/buildinfo"
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
)

// buildABCICLI builds the version that a module's go.mod and go.sum pin.
func buildABCICLI(t *testing.T, version, module string) string {
	path := filepath.Join(programs, "abci-cli-"+version)
	out, err := exec.Command("go", "build", "-C", module, "-o", path, "github.com/cometbft/cometbft/abci/cmd/abci-cli").CombinedOutput()
	require.NoError(t, err, "%s", out)
	info, err := buildinfo.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, version, info.Main.Version)
	return path
}

func TestHeavyABCICLIKVStore(t *testing.T) {
	for version, module := range map[string]string{"v0.38.27": "testdata/v0.38", "v0.40.0": "."} {
		path := buildABCICLI(t, version, module)
		for _, scheme := range []string{"tcp", "unix", "grpc"} {
			t.Run(version+"/"+scheme, func(t *testing.T) {
				t.Parallel()
				runKVStore(t, path, scheme)
			})
		}
	}
}

func runKVStore(t *testing.T, path, scheme string) {
	address := func(m *member) string {
		if scheme == "unix" { // a test's own folder is too long a name for a socket
			return "unix://" + filepath.Join(programs, strings.ReplaceAll(m.appPort, ":", "-"))
		}
		return scheme + "://" + m.appPort
	}
	startApp := func(m *member, data string) {
		transport, listen := "socket", address(m)
		switch scheme {
		case "grpc":
			transport, listen = "grpc", "tcp://"+m.appPort
		case "unix":
			require.NoError(t, os.RemoveAll(strings.TrimPrefix(listen, "unix://"))) // a killed app leaves it
		}
		m.app = apps.Start(t, "exec", path, "kvstore", "--abci", transport, "--address", listen, "--persist", filepath.Join(m.dir, data))
	}
	members := migrate(t, cmt.GenesisDoc{InitialHeight: 1000})
	for _, m := range members {
		startApp(m, "data")
		m.Start("--app", address(m))
	}
	steady, victim := members[0], members[3]
	var writes []string
	write := func(through *member) int64 {
		writes = append(writes, fmt.Sprintf("key%d=value%[1]d", len(writes)))
		return through.commit(writes[len(writes)-1])
	}
	// The app counts the transactions that it has run, so a block run twice shows.
	requireAll := func(m *member, height int64) {
		m.reach(height)
		m.requireWrites(writes...)
		info, err := m.comet.ABCIInfo(t.Context())
		require.NoError(t, err)
		require.JSONEq(t, fmt.Sprintf(`{"size":%d}`, len(writes)), info.Response.Data)
	}

	var height int64
	for _, m := range members {
		height = write(m)
		require.GreaterOrEqual(t, height, int64(1000))
	}
	for _, m := range members {
		requireAll(m, height)
	}
	refused, err := steady.comet.BroadcastTxSync(t.Context(), cmt.Tx("no separator"))
	require.NoError(t, err)
	require.NotZero(t, refused.Code)

	// This app counts a block as run before Commit, so under any engine it can
	// outlive its node only between blocks. The last is the follow-up.
	t.Log("the node is killed, and its app lives on")
	victim.reach(height + 1)
	victim.Kill()
	write(steady)
	victim.Start("--app", address(victim))
	requireAll(victim, write(victim))

	for _, data := range []string{"data", "lost"} {
		t.Logf("the app is killed, and returns with the folder %q", data)
		victim.app.Kill()
		write(steady)
		ended := victim.Wait()
		require.Equal(t, 1, ended.Exit)
		require.Regexp(t, `the app failed in \w+ at height 1\d\d\d`, ended.Stderr)
		startApp(victim, data)
		victim.Start("--app", address(victim))
		requireAll(victim, write(victim))
	}

	t.Log("the app changes a power")
	height = steady.commit(fmt.Sprintf("val=ed25519!%s!13", base64.StdEncoding.EncodeToString(victim.key.PubKey().Bytes())))
	victim.reach(height + 2)
	require.EqualValues(t, 10, victim.powers(height + 1)[victim.pubKey()])
	require.EqualValues(t, 13, victim.powers(height + 2)[victim.pubKey()])

	t.Log("the app rewrites a transaction in its proposal")
	_, err = steady.comet.BroadcastTxSync(t.Context(), cmt.Tx("colon:equals"))
	require.NoError(t, err)
	victim.Await("the rewritten transaction", func() bool {
		r, err := victim.comet.ABCIQuery(t.Context(), "", []byte("colon"))
		return err == nil && string(r.Response.Value) == "equals"
	})
}
