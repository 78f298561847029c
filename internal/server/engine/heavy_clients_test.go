//go:build heavy

package engine_test

import (
	"context"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/test/proctest"
)

// plodding takes longer over a query than the default app_timeout, whatever its context says.
type plodding struct {
	abci.BaseApplication
	began, ended chan struct{}
}

func (a *plodding) Query(context.Context, *abci.RequestQuery) (*abci.ResponseQuery, error) {
	close(a.began)
	defer close(a.ended)
	time.Sleep(65 * time.Second)
	return &abci.ResponseQuery{}, nil
}

func TestHeavyAQueryOfOverAMinuteStopsNoNode(t *testing.T) {
	schemes, nodes, apps := []string{"grpc", "tcp", "in process"}, []*proctest.Local{}, []*plodding{}
	failed := make(chan error, len(schemes))
	for _, scheme := range schemes {
		n, app := proctest.Locals(t, 1, catalog.Default().Name)[0], &plodding{began: make(chan struct{}), ended: make(chan struct{})}
		if n.Config.EmptyBlockInterval = 500 * time.Millisecond; scheme == "in process" {
			n.App = app
		} else {
			n.Config.App = serveApp(t, scheme, app)
		}
		proctest.Start(n)
		n.Commit("before")
		go func() {
			_, err := n.Client.Query(t.Context(), "", nil, false)
			failed <- err
		}()
		<-app.began
		nodes, apps = append(nodes, n), append(apps, app)
	}
	for range schemes {
		require.ErrorContains(t, <-failed, "rpc.query_timeout")
	}
	require.NoError(t, nodes[0].Status().NotReady)
	require.Greater(t, int(nodes[0].Height()), 10)
	for i, n := range nodes {
		<-apps[i].ended
		n.Commit("after")
		proctest.Stop(n)
	}
}
