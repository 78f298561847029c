package client

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func serving(t testing.TB, handler http.HandlerFunc) *Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	c, err := New(Options{Address: server.URL})
	require.NoError(t, err)
	return c
}

func answering(t *testing.T, reply string) *Client {
	return serving(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, reply) })
}

func TestAddressesWithOrWithoutAScheme(t *testing.T) {
	for given, want := range map[string]string{
		" 127.0.0.1:1 ":          "http://127.0.0.1:1",
		"TCP://localhost:1":      "http://localhost:1",
		"[::1]:1":                "http://[::1]:1",
		"https://u:secret@a:1/x": "https://u:xxxxx@a:1/x",
	} {
		c, err := New(Options{Address: given})
		require.NoError(t, err)
		require.Equal(t, want, c.String())
	}
	for _, given := range []string{"", ":1", "ftp://a:1", "a b:1", "a:port"} {
		_, err := New(Options{Address: given})
		require.ErrorContains(t, err, "is not a node's address")
	}
}

func TestTokenAndCertificate(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"result":{"node_info":{"moniker":%q}}}`, r.Header.Get("Authorization"))
	}))
	defer server.Close()
	ca := filepath.Join(t.TempDir(), "ca.pem")
	require.NoError(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))

	c, err := New(Options{Address: server.Listener.Addr().String(), Token: "secret\n", CAFile: ca})
	require.NoError(t, err)
	s, err := c.Status(t.Context())
	require.NoError(t, err)
	require.Equal(t, "Bearer secret", s.Node.Moniker)

	c, err = New(Options{Address: server.URL})
	require.NoError(t, err)
	_, err = c.Status(t.Context())
	require.ErrorContains(t, err, "certificate")
}

func TestOnlyASuccessIsAReceipt(t *testing.T) {
	for reply, want := range map[string]string{
		`<html>`:                  "is not JSON-RPC",
		`{}`:                      "is not its result",
		`{"result":null}`:         "is not its result",
		`{"result":{"height":7}}`: "is not its result",
		`{"result":{"check_tx":{"code":1,"log":"no"}}}`:               "refused the transaction with code 1: no",
		`{"result":{"height":"7","tx_result":{"code":2,"log":"no"}}}`: "failed in block 7 with code 2: no",
	} {
		_, err := answering(t, reply).Commit(t.Context(), nil)
		require.ErrorContains(t, err, want, reply)
	}
	_, err := answering(t, `{"error":{"code":-32001,"data":"full"}}`).Commit(t.Context(), nil)
	require.Equal(t, &api.Error{Code: api.TryAgain, Data: "full"}, err)
}

func TestARedirectIsNotFollowed(t *testing.T) {
	c := serving(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
			return
		}
		fmt.Fprint(w, `{"result":{}}`)
	})
	_, err := c.Status(t.Context())
	require.ErrorContains(t, err, "307")
}
