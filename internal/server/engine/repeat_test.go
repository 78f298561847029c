package engine_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// till fails "spend" until it has run "fund". Its CheckTx stops nothing.
type till struct {
	abci.BaseApplication
	// silent proposes nothing, so that only a peer can bring its transactions into a block.
	silent bool

	mu     sync.Mutex
	height int64
	ran    []string
}

func (a *till) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return &abci.ResponseInfo{LastBlockHeight: a.height}, nil
}

func (a *till) PrepareProposal(_ context.Context, r *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	if a.silent {
		return &abci.ResponsePrepareProposal{}, nil
	}
	return &abci.ResponsePrepareProposal{Txs: r.Txs}, nil
}

func (a *till) FinalizeBlock(_ context.Context, block *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	reply := &abci.ResponseFinalizeBlock{}
	for _, tx := range block.Txs {
		result := &abci.ExecTxResult{}
		if string(tx) == "spend" && !slices.Contains(a.ran, "fund 0") {
			result.Code = 5
		}
		a.ran, reply.TxResults = append(a.ran, fmt.Sprintf("%s %d", tx, result.Code)), append(reply.TxResults, result)
	}
	a.height = block.Height
	return reply, nil
}

func (a *till) runs() []string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.ran)
}

func TestAFailedTransactionRunsWhenItIsSentAgainButNotForARetry(t *testing.T) {
	for _, restart := range []bool{false, true} {
		t.Run(fmt.Sprint("restart ", restart), func(t *testing.T) {
			t.Parallel()
			nodes, spend, ctx := network(t), []byte("spend"), t.Context()
			for i, n := range nodes {
				n.App = &till{silent: i == 0}
			}
			send := func(n *proctest.Local) (chain.Height, uint32) {
				receipt, err := n.Client.Commit(ctx, spend)
				if receipt.Height == 0 {
					require.NoError(t, err)
				}
				for _, n := range nodes {
					n.Reach(receipt.Height)
				}
				return receipt.Height, receipt.TxResult.Code
			}
			settle := func(height chain.Height) {
				for _, n := range nodes {
					n.Reach(height)
				}
				if restart {
					proctest.Stop(nodes...)
					proctest.Start(nodes...)
				}
			}
			proctest.Start(nodes...)
			_, err := nodes[0].Submit(ctx, tx("spend"))
			require.NoError(t, err)
			failed := awaitCommit(t, nodes[0], chain.Sum(spend))
			settle(nodes[0].Commit("fund"))

			t.Log("a client that never learnt the result retries at every node")
			for _, n := range nodes {
				height, code := send(n)
				require.Equal(t, []any{failed, uint32(5)}, []any{height, code})
			}

			t.Log("now it knows, and sends it again")
			succeeded, code := send(nodes[0])
			require.Zero(t, code)
			settle(succeeded)
			for _, n := range slices.Concat(nodes, nodes) {
				height, _ := send(n)
				require.Equal(t, succeeded, height)
				var found api.Receipt
				require.NoError(t, n.Client.Call(ctx, "tx", client.Params{"hash": chain.Sum(spend).String()}, &found))
				require.Equal(t, []any{succeeded, uint32(0)}, []any{found.Height, found.TxResult.Code})
				fate, err := n.Fate(ctx, chain.Sum(spend))
				require.NoError(t, err)
				require.Equal(t, []any{api.Committed, succeeded}, []any{fate.State, fate.Height})
			}
			settle(nodes[0].Commit("last"))
			for _, n := range nodes {
				require.Equal(t, []string{"spend 5", "fund 0", "spend 0", "last 0"}, n.App.(*till).runs())
			}
		})
	}
}

func TestTheMempoolsSizeIsThatOfItsTransactions(t *testing.T) {
	t.Parallel()
	lone := network(t)[0]
	proctest.Start(lone)
	_, err := lone.Submit(t.Context(), tx("ab=cd"))
	require.NoError(t, err)
	var size struct {
		Bytes string `json:"total_bytes"`
	}
	require.NoError(t, lone.Client.Call(t.Context(), "num_unconfirmed_txs", nil, &size))
	require.Equal(t, "5", size.Bytes)
}
