package dashboard_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/dashboard"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/metrics"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/test/proctest"
)

const patience = 2 * time.Minute

// played is a node whose chain a test plays through the real standing and store,
// at any size and speed.
type played struct {
	rpc.Engine // only Status is served
	*protocoltest.Net
	t       testing.TB
	store   *store.Store
	now     atomic.Pointer[standing.State]
	handler http.Handler
}

func play(t testing.TB, protocol string, members int, names ...string) *played {
	t.Helper()
	def, err := catalog.Find(protocol)
	require.NoError(t, err)
	g := protocoltest.Genesis(def, members, 1)
	for i, name := range names {
		g.Founders[i].Name = name
	}
	p := &played{t: t}
	p.Net, err = protocoltest.New(def, g)
	require.NoError(t, err)
	p.store, err = store.Open(store.Options{FS: vfs.NewMem(), Home: "home", Chain: p.State.Chain, Key: protocoltest.Key(0)})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, p.store.Close()) })
	require.NoError(t, p.store.Begin(p.State, &chain.Execution{}, nil))
	p.run(0)
	p.open()
	return p
}

// open gives the node a view that has seen nothing yet.
func (p *played) open() {
	view := dashboard.NewView(dashboard.Node{
		Engine: p, Store: p.store, Chain: p.State.Chain, Self: protocoltest.Key(0), Name: "node0", Version: "test",
		Totals: func() metrics.Totals { return metrics.Totals{Blocks: int64(p.now.Load().Height - 1)} },
	})
	p.handler = dashboard.Handler(func() *dashboard.View { return view }, nil)
}

func (p *played) Status() rpc.Status {
	s := rpc.Status{State: p.now.Load()}
	for _, m := range s.State.Members {
		s.Peers = append(s.Peers, rpc.Peer{Key: m.Key})
	}
	return s
}

func (p *played) add(b protocoltest.Block) {
	require.NoError(p.t, p.Step(b))
	h := &p.Last.Header
	final := chain.Final{Block: &chain.Block{Head: *p.Last}, Certificate: &chain.Certificate{Kind: chain.Commit, Height: h.Height, Round: h.Round, Block: h.Hash()}}
	require.NoError(p.t, p.store.Append(final, p.State))
	require.NoError(p.t, p.store.SetReply(h.Height, &abci.ResponseFinalizeBlock{}, &chain.Execution{}))
}

// run adds so many empty blocks, and publishes the chain.
func (p *played) run(blocks int) {
	for range blocks {
		p.add(protocoltest.Block{})
	}
	require.NoError(p.t, p.store.Sync())
	p.now.Store(p.State)
}

func asked[T any](p *played, path string) (result T) {
	p.t.Helper()
	w := httptest.NewRecorder()
	p.handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/ui/api/"+path, nil))
	require.Equal(p.t, http.StatusOK, w.Code, w.Body.String())
	require.NoError(p.t, json.Unmarshal(w.Body.Bytes(), &result))
	return result
}

const token = "open-sesame"

// writeHomes lays out four members that want the token.
func writeHomes(t *testing.T, protocol string) []*home.Home {
	t.Helper()
	homes := proctest.Homes(t, 4, protocol)
	for _, h := range homes {
		h.Config.RPC.Token = token
	}
	return homes
}

type answer struct {
	status int // 0 if the port is closed
	header http.Header
	body   string
}

// call sends a request with the token, and the headers given as pairs.
func call(h *home.Home, method, path, body string, headers ...string) answer {
	r, err := http.NewRequest(method, "http://"+h.Config.RPC.Listen+path, strings.NewReader(body))
	if err != nil {
		return answer{body: err.Error()}
	}
	r.Close = true
	r.SetBasicAuth("", token)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	reply, err := http.DefaultClient.Do(r)
	if err != nil {
		return answer{body: err.Error()}
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err != nil {
		return answer{body: err.Error()}
	}
	return answer{reply.StatusCode, reply.Header, string(text)}
}

// await returns the first answer to a GET that holds the text.
func await(t *testing.T, h *home.Home, path, text string) (a answer) {
	t.Helper()
	require.Eventually(t, func() bool {
		a = call(h, http.MethodGet, path, "")
		return strings.Contains(a.body, text)
	}, patience, 10*time.Millisecond, "%s holds %s", path, text)
	return a
}
