package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/home"
)

func TestReadyGivesTheReasonAndWaits(t *testing.T) {
	var asked atomic.Int32
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path != "/ready":
			_, _ = io.WriteString(w, "some other server")
		case asked.Add(1) < 3:
			http.Error(w, "not ready: no quorum", http.StatusServiceUnavailable)
		default:
			_, _ = io.WriteString(w, "ready\n")
		}
	}))
	defer node.Close()
	requireFailure(t, call(t, "ready", "--rpc", node.URL), exitFailure, "is not ready: no quorum")
	require.Equal(t, "ready\n", succeeds(t, "ready", "--rpc", node.URL, "--wait"))
	requireFailure(t, call(t, "ready", "--rpc", node.URL+"/other"), exitFailure, "some other server")
}

func TestReadyReachesItsOwnNodeUnderAnyCertificateWithoutTheToken(t *testing.T) {
	node := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "ready\n"+r.Header.Get("Authorization"))
	}))
	defer node.Close()
	t.Setenv(tokenVariable, "secret")
	dir, config := t.TempDir(), home.DefaultConfig()
	config.RPC.Listen, config.RPC.TLSCert, config.RPC.TLSKey = node.Listener.Addr().String(), "rpc.crt", "rpc.key"
	require.NoError(t, home.WriteConfig(filepath.Join(dir, home.ConfigFile), config))
	require.Equal(t, "ready\n", succeeds(t, "ready", "--home", dir))
	requireFailure(t, call(t, "ready", "--rpc", node.URL), exitFailure, "certificate")
}

func TestCompletionOffersCommandsAndProtocols(t *testing.T) {
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		script := succeeds(t, "completion", shell)
		require.Contains(t, script, "__complete")
		require.NotContains(t, script, `\u00`, "the script for %s was escaped", shell)
	}
	require.Contains(t, succeeds(t, "__complete", "member", "ap"), "approve\t")
	require.Contains(t, succeeds(t, "__complete", "testnet", "--protocol", ""), "\npbft\n")
}
