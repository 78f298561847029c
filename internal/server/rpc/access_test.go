package rpc

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

var echoMethod = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.Method) })

func TestAListedPageMayCallAndReadTheReplies(t *testing.T) {
	const page = "https://app.example"
	n := start(t, func(c *Config) {
		c.Guard = NewGuard(Access{Origins: []string{page}, WriteTokens: []string{"secret"}})
		c.Mounts = map[string]http.Handler{"/ui": echoMethod}
	})
	for _, c := range []struct {
		method, path, origin, token string
		status                      int
		shared                      bool
	}{
		{http.MethodOptions, "/", page, "", http.StatusNoContent, true},
		{http.MethodPost, "/", page, "secret", http.StatusOK, true},
		{http.MethodPost, "/", page, "", http.StatusUnauthorized, true},
		{http.MethodOptions, "/", "https://other.example", "", http.StatusUnauthorized, false},
		{http.MethodPost, "/", "https://other.example", "secret", http.StatusForbidden, false},
		{http.MethodGet, "/ui", page, "secret", http.StatusOK, false},
		{http.MethodPost, "/ui", page, "secret", http.StatusForbidden, false},
	} {
		req := must(http.NewRequest(c.method, n.url+c.path, strings.NewReader(call("status", ""))))(t)
		req.Header = http.Header{"Origin": {c.origin}, "Authorization": {"Bearer " + c.token}}
		resp, err := web.Do(req)
		check(t, err)
		resp.Body.Close()
		if shared := resp.Header.Get("Access-Control-Allow-Origin") == c.origin; resp.StatusCode != c.status || shared != c.shared {
			t.Errorf("%+v: got status %d, shared %v", c, resp.StatusCode, shared)
		}
		if c.status == http.StatusNoContent {
			equal(t, "headers", resp.Header.Get("Access-Control-Allow-Headers"), "Authorization, *")
		}
	}
	equal(t, "a websocket", n.dial("Origin", page, "Authorization", "Bearer secret").ask(send("sync", "a")).Error, nil)

	check(t, n.cfg.Guard.Replace(Access{Origins: []string{AnyOrigin}}))
	equal(t, "any page", n.dial("Origin", "https://other.example").ask(call("status", "")).Error, nil)
}

func TestAReadTokenWritesByNoWay(t *testing.T) {
	n := start(t, func(c *Config) {
		c.Guard = NewGuard(Access{WriteTokens: []string{"write"}, ReadTokens: []string{"read"}})
		c.Mounts, c.Profiles = map[string]http.Handler{"/ui": echoMethod}, echoMethod
	})
	ws := n.dial("Authorization", "Bearer read")
	for _, write := range []string{send("sync", "a"), send("async", "a"), send("commit", "a"), call("check_tx", `"tx":"YQ=="`), call("order", "")} {
		r := ws.ask(write)
		r.fails(t, api.Denied, "may only read")
		_, body := n.fetch(http.MethodPost, "/", "["+write+"]", "Authorization", "Bearer read")
		says(t, errors.New(string(body)), "may only read")
	}
	check(t, ws.subscribe("tm.event='Tx'", ""))
	for request, want := range map[string]int{
		`GET /broadcast_tx_sync?tx="a"`: http.StatusForbidden, "POST /ui/api/send": http.StatusForbidden, "GET /debug/pprof/": http.StatusForbidden,
		"GET /ui/": http.StatusOK, "GET /abci_query": http.StatusOK,
	} {
		method, path, _ := strings.Cut(request, " ")
		status, _ := n.fetch(method, path, "", "Authorization", "Bearer read")
		equal(t, request, status, want)
		equal(t, "transactions written", n.Status().MempoolTxs, 0)
	}
	status, _ := n.fetch(http.MethodGet, "/debug/pprof/", "", "Authorization", "Bearer write")
	equal(t, "profiles with the other token", status, http.StatusOK)
}

func TestAWithdrawnTokenLosesItsWebsocket(t *testing.T) {
	n := start(t, func(c *Config) { c.Guard = NewGuard(Access{WriteTokens: []string{"kept", "withdrawn", "demoted"}}) })
	kept, withdrawn, demoted := n.dial("Authorization", "Bearer kept"), n.dial("Authorization", "Bearer withdrawn"), n.dial("Authorization", "Bearer demoted")
	check(t, n.cfg.Guard.Replace(Access{WriteTokens: []string{"kept"}, ReadTokens: []string{"demoted"}}))
	for _, ws := range []peer{withdrawn, demoted} {
		if _, _, err := ws.ReadMessage(); !websocket.IsCloseError(err, websocket.ClosePolicyViolation) {
			t.Errorf("got %v, want to be told of the change", err)
		}
	}
	equal(t, "the token that stays", kept.ask(send("sync", "a")).Error, nil)
}
