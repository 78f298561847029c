package client

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestANodesOwnCertificateIsTakenUnderAnyNameAndNoOther(t *testing.T) {
	issue := func() (tls.Certificate, string) {
		public, key, err := ed25519.GenerateKey(nil)
		require.NoError(t, err)
		form := &x509.Certificate{DNSNames: []string{"node.acme.example"}}
		der, err := x509.CreateCertificate(rand.Reader, form, form, public, key)
		require.NoError(t, err)
		path := filepath.Join(t.TempDir(), "rpc.crt")
		require.NoError(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
		return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, path
	}
	pair, own := issue()
	_, other := issue()
	node := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ready") }))
	node.TLS, node.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{pair}}, log.New(io.Discard, "", 0)
	node.StartTLS()
	defer node.Close()
	ask := func(path string) error {
		c, err := New(Options{Address: node.URL, CertFile: path})
		require.NoError(t, err)
		defer c.Close()
		return c.Ready(t.Context())
	}
	require.NoError(t, ask(own))
	require.ErrorContains(t, ask(other), "another certificate than "+other)
}
