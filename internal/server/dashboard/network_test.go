package dashboard_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/test/proctest"
)

// commit sends a transaction as the page does, and returns its block.
func commit(t *testing.T, h *home.Home, tx string) chain.Height {
	t.Helper()
	a := call(h, http.MethodPost, "/ui/api/send", tx, "Sec-Fetch-Site", "same-origin")
	require.Equal(t, http.StatusOK, a.status, a.body)
	var receipt struct {
		Height chain.Height `json:",string"`
	}
	a = await(t, h, "/ui/api/fate?hash="+chain.Sum([]byte(tx)).String(), `"committed"`)
	require.NoError(t, json.Unmarshal([]byte(a.body), &receipt))
	return receipt.Height
}

func TestFromABlockDownToATransaction(t *testing.T) {
	homes := writeHomes(t, "renown")
	proctest.Up(t, homes)
	h, long := homes[0], "k="+strings.Repeat("€", 100)
	text, binary := commit(t, h, long), commit(t, h, "b=\xff\x00")
	for path, want := range map[string]string{
		fmt.Sprint("block?from=0&height=", text):    `{"text":"k=` + strings.Repeat("€", 39) + `","cut":true,"bytes":302}`,
		fmt.Sprint("block?from=9&height=", text):    `"list":[]`,
		fmt.Sprint("tx?index=0&height=", text):      long,
		fmt.Sprint("tx?index=0&height=", binary):    `{"text":"623dff00","hex":true,"bytes":4}`,
		fmt.Sprint("tx?index=1&height=", text):      "index is 1, and the block holds 1",
		fmt.Sprint("tx?index=-1&height=", text):     `index is "-1"`,
		"tx?height=1&hash=" + chain.Hash{}.String(): "does not hold the transaction",
		"block?from=0&height=999999":                "there is no block 999999 yet",
		"block?from=0&height=0":                     "the oldest is 1",
		"block?from=0&height=x":                     `height is "x"`,
		"member?id=4":                               "there is no member 4",
		"chart":                                     "has no map",
	} {
		require.Contains(t, call(h, http.MethodGet, "/ui/api/"+path, "").body, want, path)
	}
	for tx, want := range map[string]string{
		"": "empty", long: "do not run again", "no equals sign": `"state":"rejected"`, strings.Repeat("x", 70_000): "at most 65536 bytes",
	} {
		require.Contains(t, call(h, http.MethodPost, "/ui/api/send", tx).body, want)
	}
}

func TestThePageStartsEvenItsOwnMemberAgain(t *testing.T) {
	homes := writeHomes(t, "renown")
	proctest.Up(t, homes)
	h := homes[0]
	guarded := func() {
		t.Helper()
		page := call(h, http.MethodGet, "/ui", "")
		require.Contains(t, page.body, "<title>Renown</title>")
		require.Contains(t, page.header.Get("Content-Security-Policy"), "default-src 'none'")
		for _, path := range []string{"/ui/", "/ui/api/snapshot", "/metrics"} {
			require.Equal(t, http.StatusUnauthorized, call(h, http.MethodGet, path, "", "Authorization", "").status, path)
		}
		for _, path := range []string{"/ui/api/send", "/ui/api/stop?member=1", "/ui/api/start?member=0"} {
			require.Equal(t, http.StatusUnauthorized, call(h, http.MethodPost, path, "a=b", "Authorization", "").status, path)
			require.Equal(t, http.StatusForbidden, call(h, http.MethodPost, path, "a=b", "Origin", "http://127.0.0.1:1").status, path)
			require.Equal(t, http.StatusForbidden, call(h, http.MethodPost, path, "a=b", "Sec-Fetch-Site", "cross-site").status, path)
			require.Equal(t, http.StatusMethodNotAllowed, call(h, http.MethodGet, path, "").status, path)
		}
	}
	flip := func(verb string, member int, position string) {
		t.Helper()
		require.Equal(t, http.StatusOK, call(h, http.MethodPost, fmt.Sprintf("/ui/api/%s?member=%d", verb, member), "").status)
		await(t, h, "/ui/api/snapshot", fmt.Sprintf(`"%s","position":"%s"`, homes[member].PubKey().Address(), position))
	}
	guarded()
	require.Contains(t, call(h, http.MethodPost, "/ui/api/start?member=0", "").body, "node0 is running already")
	require.Contains(t, call(h, http.MethodPost, "/ui/api/stop?member=4", "").body, "there is no member 4")

	flip("stop", 0, "stopped")
	guarded()
	await(t, h, "/ui/api/snapshot", `"node":"node1"`)
	for _, path := range []string{"/ready", "/status", "/metrics", "/websocket"} {
		a := call(h, http.MethodGet, path, "")
		require.Equal(t, http.StatusServiceUnavailable, a.status, path)
		require.Contains(t, a.body, "node0 was stopped from the dashboard", path)
	}
	commit(t, h, "through=node1")

	for member := 1; member < 4; member++ {
		flip("stop", member, "stopped")
	}
	await(t, h, "/ui/api/snapshot", `"snapshot":null`)
	for member := range 3 {
		flip("start", member, "running")
	}
	await(t, h, "/ui/api/snapshot", `"node":"node0"`)
	commit(t, h, "through=node0")
}

// start runs a node on its own, without switches.
func start(t *testing.T, h *home.Home) *proctest.Local {
	n := proctest.NewLocal(t, h)
	proctest.Start(n)
	t.Cleanup(func() { proctest.Stop(n) })
	return n
}

func TestTheMapShowsWhatAgentsAgreedOn(t *testing.T) {
	homes := writeHomes(t, "lsc")
	var engines []*proctest.Local
	for _, h := range homes {
		engines = append(engines, start(t, h))
	}
	for _, h := range homes {
		await(t, h, "/ui/api/snapshot", "Healthy")
	}
	for i, e := range engines {
		require.NoError(t, e.Request(fmt.Appendf(nil, `{"point": "road", "state": "shut", "at": [3.5, -4], "position": [%d, 0.25]}`, i)))
	}
	await(t, homes[0], "/ui/api/chart", `"sites":[{"name":"road","state":"shut","at":[3.5,-4],`)
	await(t, homes[0], "/ui/api/chart", `{"member":2,"at":[2,0.25]}`)
}

func TestANodeOnItsOwnHasNoSwitches(t *testing.T) {
	h := writeHomes(t, "renown")[0]
	start(t, h)
	require.NotContains(t, await(t, h, "/ui/api/snapshot", "Not ready: not linked to a quorum").body, "switches")
	require.Equal(t, http.StatusNotFound, call(h, http.MethodPost, "/ui/api/stop?member=0", "").status)
}
