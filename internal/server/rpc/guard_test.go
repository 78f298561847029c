package rpc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	cmthttp "github.com/cometbft/cometbft/rpc/client/http"
)

const browser = "Mozilla/5.0"

func TestOtherOriginsCannotWrite(t *testing.T) {
	n := start(t, func(c *Config) {
		c.Guard = NewGuard(Access{Hosts: []string{"Node.example"}, Origins: []string{"https://listed.example"}})
	})
	upgrade := []string{"Connection", "Upgrade", "Upgrade", "websocket", "Sec-WebSocket-Version", "13", "Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA=="}
	for i, c := range []struct {
		way     string
		headers []string
		allowed bool
	}{
		{"get", []string{"User-Agent", "curl/8"}, true},
		{"get", []string{"User-Agent", browser, "Sec-Fetch-Site", "none"}, true},
		{"get", []string{"User-Agent", browser, "Sec-Fetch-Site", "same-origin"}, true},
		{"get", []string{"User-Agent", browser, "Sec-Fetch-Site", "cross-site"}, false},
		{"get", []string{"User-Agent", browser, "Sec-Fetch-Site", "same-site"}, false},
		{"get", []string{"User-Agent", browser}, false},
		{"get", []string{"Referer", "http://page.example/"}, false},
		{"get", []string{"Host", "rebound.example"}, false},
		{"form", nil, true},
		{"form", []string{"Origin", "http://page.example"}, false},
		{"post", []string{"User-Agent", browser + " PowerShell"}, true},
		{"post", []string{"Origin", n.url}, true},
		{"post", []string{"Host", "node.example:80", "Origin", "http://node.example:80"}, true},
		{"post", []string{"Host", "localhost:1"}, true},
		{"post", []string{"Origin", "https://listed.example", "Sec-Fetch-Site", "cross-site"}, true},
		{"post", []string{"Origin", "http://listed.example"}, false},
		{"post", []string{"Origin", "https://listed.example.org"}, false},
		{"post", []string{"Host", "rebound.example", "Origin", "https://listed.example"}, false},
		{"post", []string{"Origin", "null"}, false},
		{"post", []string{"Origin", "http://127.0.0.1:1"}, false},
		{"post", []string{"Host", "rebound.example", "Origin", "http://rebound.example", "Sec-Fetch-Site", "same-origin"}, false},
		{"socket", []string{"Origin", "http://page.example"}, false},
		{"socket", []string{"Host", "rebound.example", "Origin", "http://rebound.example"}, false},
	} {
		tx, status := fmt.Sprint("tx", i), 0
		switch c.way {
		case "get":
			status, _ = n.fetch(http.MethodGet, `/broadcast_tx_sync?tx="`+tx+`"`, "", c.headers...)
		case "form":
			status, _ = n.fetch(http.MethodPost, "/broadcast_tx_sync", `tx="`+tx+`"`, c.headers...)
		case "post":
			status, _ = n.fetch(http.MethodPost, "/", send("sync", tx), c.headers...)
		case "socket":
			status, _ = n.fetch(http.MethodGet, "/websocket", "", append(c.headers, upgrade...)...)
		}
		if written := n.commit().Txs.Len() == 1; written != c.allowed || (status == http.StatusForbidden) == c.allowed {
			t.Errorf("%s with %q: status %d, written %v", c.way, c.headers, status, written)
		}
	}
	status, _ := n.fetch(http.MethodGet, "/status", "", "Sec-Fetch-Site", "cross-site")
	equal(t, "a link from another site", status, http.StatusOK)
	status, _ = n.fetch(http.MethodGet, `/check_tx?tx="a"`, "", "Sec-Fetch-Site", "cross-site")
	equal(t, "check_tx from another site", status, http.StatusForbidden)
}

func TestBeyondLoopbackAnUnknownNameIsForPrograms(t *testing.T) {
	ctx := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1)})
	for _, c := range []struct {
		method, agent     string
		refused, readOnly bool
	}{{"POST", "Go", false, false}, {"GET", "curl", false, true}, {"GET", browser, true, false}} {
		r := httptest.NewRequestWithContext(ctx, c.method, "http://node.example/", nil)
		r.Header.Set("User-Agent", c.agent)
		refused, readOnly := newPolicy(Access{}).vet(r)
		equal(t, c.method+" by "+c.agent, [2]bool{refused != nil, readOnly != nil}, [2]bool{c.refused, c.readOnly})
	}
}

func TestTheTokenGuardsAllButReady(t *testing.T) {
	page := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.URL.Path) })
	n := start(t, func(c *Config) {
		c.Guard, c.Mounts = NewGuard(Access{WriteTokens: []string{"secret"}}), map[string]http.Handler{"/ui": page}
	})
	for _, path := range []string{"/", "/status", "/ui/a", "/websocket"} {
		for _, header := range []string{"", "Bearer secre", "secret", "Basic c2VjcmV0Og=="} {
			status, _ := n.fetch(http.MethodGet, path, "", "Authorization", header)
			equal(t, path+" with "+header, status, http.StatusUnauthorized)
		}
	}
	for path, want := range map[string]string{"/ui/a": "/ui/a", "/ui": "/ui", "/uix": "no route", "/": "/lineup?height=_\n", "/health": `"result":{}`} {
		_, body := n.fetch(http.MethodGet, path, "", "Authorization", "bearer secret")
		says(t, errors.New(string(body)), want)
	}
	c := must(cmthttp.New(strings.Replace(n.url, "//", "//user:secret@", 1), "/websocket"))(t)
	must(c.Health(t.Context()))(t)
	check(t, c.Start())
	check(t, c.Stop())

	ready := func() string {
		status, body := n.fetch(http.MethodGet, "/ready", "")
		return fmt.Sprint(status, " ", string(body))
	}
	equal(t, "ready", ready(), "200 ready\n")
	n.with(func() { n.status.NotReady = errors.New("no quorum") })
	equal(t, "ready", ready(), "503 not ready: no quorum\n")
}

func TestTLS(t *testing.T) {
	// This server only lends its certificate, and a client that trusts it.
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	n := start(t, func(c *Config) { c.Guard = NewGuard(Access{Certificate: &lender.TLS.Certificates[0]}) })
	c := must(cmthttp.NewWithClient(strings.Replace(n.url, "http", "https", 1), "/websocket", lender.Client()))(t)
	must(c.Health(t.Context()))(t)
	status, _ := n.fetch(http.MethodGet, "/health", "")
	equal(t, "in the clear", status, http.StatusBadRequest)
}
