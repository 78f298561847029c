//go:build unix

package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/home"
)

// issueCertificate writes a new cert.pem and key.pem for 127.0.0.1.
func issueCertificate(t *testing.T, dir string) {
	public, key, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	form := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, form, form, public, key)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	for name, block := range map[string]*pem.Block{"cert.pem": {Type: "CERTIFICATE", Bytes: certificate}, "key.pem": {Type: "PRIVATE KEY", Bytes: private}} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600))
	}
}

func TestSIGHUPRenewsTheCertificateAndTheTokens(t *testing.T) {
	t.Parallel()
	n := program.Testnet(t, 1)[0]
	issueCertificate(t, n.Home)
	n.Configure(func(c *home.Config) { c.RPC.TLSCert, c.RPC.TLSKey, c.RPC.Token = "cert.pem", "key.pem", "old" })
	n.Process = program.Start(t, "node", "--home", n.Home)
	// Each command trusts only the certificate that is in the file now.
	as := func(token string, args ...string) string {
		return call(t, append(args, "--rpc", "https://"+n.RPC, "--ca", filepath.Join(n.Home, "cert.pem"), "--token", token)...).Stderr
	}
	n.Await("an answer", func() bool { return as("old", "status") == "" })

	issueCertificate(t, n.Home)
	require.Contains(t, as("old", "status"), "certificate")
	n.Configure(func(c *home.Config) { c.RPC.Token, c.RPC.ReadTokens = "new", []string{"auditor"} })
	n.Signal(syscall.SIGHUP)
	n.AwaitOutput("certificate_until")
	require.Contains(t, as("old", "status"), "does not know the one that was sent")
	require.Contains(t, as("", "status"), `send "Authorization: Bearer TOKEN"`)
	require.Contains(t, call(t, "status", "--rpc", "https://"+n.RPC).Stderr, "--ca FILE")
	require.Empty(t, as("auditor", "status"))
	require.Contains(t, as("auditor", "put", "a", "1"), "may only read")

	for want, spoil := range map[string]func(*home.Config){
		"no such file":        func(c *home.Config) { c.RPC.Token, c.RPC.TLSCert, c.RPC.TLSKey = "never", "cert.pem", "lost.pem" },
		"off takes a restart": func(c *home.Config) { c.RPC.Token, c.RPC.TLSCert, c.RPC.TLSKey = "never", "", "" },
	} {
		n.Configure(spoil)
		n.Signal(syscall.SIGHUP)
		n.AwaitOutput(want)
		require.Empty(t, as("new", "put", "a", want))
	}
	n.Stop(syscall.SIGTERM)
}

func TestClientsCannotTakeTheLastFile(t *testing.T) {
	t.Parallel()
	const openFiles = 256
	n := program.WithOpenFiles(openFiles).Testnet(t, 1)[0]
	n.Start()
	n.AwaitOutput("open_files=256")
	for range openFiles + 20 {
		conn, err := net.Dial("tcp", n.RPC)
		require.NoError(t, err)
		defer conn.Close()
		require.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		_, err = io.WriteString(conn, "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n")
		require.NoError(t, err)
		_, err = conn.Read(make([]byte, 1))
		require.NoError(t, err)
	}
	// A block this large takes a file of its own.
	receipt, err := n.Client.Commit(t.Context(), fmt.Append(nil, "key=", strings.Repeat("v", 1_000_000)))
	require.NoError(t, err)
	require.NotZero(t, receipt.Height)
	n.Stop(syscall.SIGTERM)
}
