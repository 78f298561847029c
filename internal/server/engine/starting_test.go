package engine_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// counting is an app whose whole state is its height. Its hooks may hold a call back.
type counting struct {
	abci.BaseApplication
	running, height atomic.Int64
	onFinalize      func(height int64)
}

func (a *counting) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{LastBlockHeight: a.height.Load()}, nil
}

func (a *counting) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	if a.running.Store(req.Height); a.onFinalize != nil {
		a.onFinalize(req.Height)
	}
	return a.BaseApplication.FinalizeBlock(ctx, req)
}

func (a *counting) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.height.Store(a.running.Load())
	return &abci.ResponseCommit{}, nil
}

// heldAt gives an app that stops within a block until it is released.
func heldAt(t *testing.T, height int64) (app *counting, release func()) {
	held, release := context.WithCancel(t.Context())
	return &counting{onFinalize: func(h int64) {
		if h == height {
			<-held.Done()
		}
	}}, release
}

// fetch gives the status and the body, or 0 if nothing listens.
func fetch(t *testing.T, n *proctest.Local, path string) (int, string) {
	t.Helper()
	web := http.Client{Timeout: proctest.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	reply, err := web.Get("http://" + n.Config.RPC.Listen + path)
	if err != nil {
		return 0, ""
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	require.NoError(t, err)
	return reply.StatusCode, string(body)
}

func awaitUnready(t *testing.T, n *proctest.Local, reason string) {
	t.Helper()
	proctest.Until(t, "/ready gives the reason "+reason, func() bool {
		code, body := fetch(t, n, "/ready")
		return code == http.StatusServiceUnavailable && strings.Contains(body, reason)
	})
}

func awaitLogged(t *testing.T, n *proctest.Local, text string) {
	t.Helper()
	proctest.Until(t, "the log has "+text, func() bool { return n.Logged(text) })
}

func TestALongReplayShowsItsProgress(t *testing.T) {
	t.Parallel()
	n := proctest.Locals(t, 1, catalog.Default().Name)[0]
	n.App = &counting{}
	proctest.Start(n)
	n.Advance(6)
	proctest.Stop(n)

	var release func()
	n.App, release = heldAt(t, 4)
	started := make(chan error, 1)
	go func() { started <- n.TryStart() }()
	const progress = "it has block 3 of 6"
	awaitUnready(t, n, progress)
	awaitLogged(t, n, progress)
	_, err := n.Client.Status(t.Context())
	var refusal *api.Error
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, api.TryAgain, refusal.Code)
	require.Contains(t, refusal.Data, progress)
	_, scraped := fetch(t, n, "/metrics")
	require.Contains(t, scraped, "\nrenown_ready 0\n")

	release()
	require.NoError(t, <-started)
	n.Client.Close()
	n.Advance(7)
}
