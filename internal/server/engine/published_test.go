package engine_test

import (
	"context"
	"fmt"
	"sync"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/test/proctest"
)

// hasty counts a block from FinalizeBlock, as CometBFT's examples do, which gives a
// client a whole sync in which to see it. A query for a height gets that height back.
type hasty struct{ counting }

func (a *hasty) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{LastBlockHeight: a.running.Load()}, nil
}

func (a *hasty) Query(_ context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return &abci.ResponseQuery{Height: max(a.running.Load(), req.Height)}, nil
}

func TestEveryHeightThatTheAppNamesHasItsHeader(t *testing.T) {
	t.Parallel()
	n := proctest.Locals(t, 1, catalog.Default().Name)[0]
	n.App = &hasty{}
	proctest.Start(n)
	n.Reach(1)
	named := func(route string, params client.Params) (int64, error) {
		var result struct {
			Response struct {
				Info  int64 `json:"last_block_height,string"`
				Query int64 `json:"height,string"`
			}
		}
		err := n.Client.Call(t.Context(), route, params, &result)
		return result.Response.Info + result.Response.Query, err
	}
	loaded, stop := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	for _, route := range []string{"abci_info", "abci_query"} {
		readers.Go(func() {
			for loaded.Err() == nil {
				h, err := named(route, nil)
				if err == nil {
					err = n.Client.Call(t.Context(), "header", client.Params{"height": fmt.Sprint(h)}, new(struct{}))
				}
				if !assert.NoError(t, err, route) {
					return
				}
			}
		})
	}
	n.Advance(150)
	stop()
	readers.Wait()

	next := int64(n.Height() + 1)
	h, err := named("abci_query", client.Params{"height": fmt.Sprint(next)})
	require.NoError(t, err, "nothing waits for a block that is not coming")
	require.Equal(t, next, h)
}
