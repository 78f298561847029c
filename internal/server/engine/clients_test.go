package engine_test

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/test/proctest"
)

// serveApp runs CometBFT's server for a scheme, and gives the app's address.
func serveApp(t *testing.T, scheme string, app abci.Application) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	s := server.NewSocketServerWithListener(listener, app)
	if scheme == "grpc" {
		s = server.NewGRPCServerWithListener(listener, app)
	}
	require.NoError(t, s.Start())
	t.Cleanup(func() { _ = s.Stop() })
	return scheme + "://" + listener.Addr().String()
}

// dawdling answers no query for the path "slow" before the test ends, and takes
// a moment over each transaction that begins so.
type dawdling struct {
	abci.BaseApplication
	t *testing.T
}

func (a *dawdling) Query(_ context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error) {
	if req.Path == "slow" {
		<-a.t.Context().Done()
	}
	return &abci.ResponseQuery{}, nil
}

func (a *dawdling) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if strings.HasPrefix(string(req.Tx), "slow") && req.Type == abci.CheckTxType_New {
		time.Sleep(time.Millisecond)
	}
	return &abci.ResponseCheckTx{}, nil
}

func TestASlowQueryFailsAndNothingElse(t *testing.T) {
	t.Parallel()
	n := proctest.Locals(t, 1, catalog.Default().Name)[0]
	n.Config.App, n.Config.AppTimeout, n.Config.RPC.QueryTimeout = serveApp(t, "grpc", &dawdling{t: t}), time.Second, 2*time.Second
	proctest.Start(n)
	n.Commit("first")
	failed := make(chan error, 1)
	go func() {
		_, err := n.Client.Query(t.Context(), "slow", nil, false)
		failed <- err
	}()
	pace := time.NewTicker(100 * time.Millisecond)
	defer pace.Stop()
	for i := 0; len(failed) == 0; i++ {
		n.Commit("tx%d", i)
		_, err := n.Client.Query(t.Context(), "quick", nil, false)
		require.NoError(t, err)
		<-pace.C
	}
	require.ErrorContains(t, <-failed, "within 2s (rpc.query_timeout)")
	n.Commit("last")
	require.NoError(t, n.Status().NotReady)
	proctest.Stop(n)
}

func TestBlocksPassBetweenThePartsOfASlowBatch(t *testing.T) {
	t.Parallel()
	const count = 600
	n := proctest.Locals(t, 1, catalog.Default().Name)[0]
	n.Config.App = serveApp(t, "tcp", &dawdling{t: t})
	proctest.Start(n)
	var txs [][]byte
	for i := range count {
		txs = append(txs, fmt.Append(nil, "slow", i))
	}
	batch := chain.NewTxs(txs)
	admissions, err := n.Submit(t.Context(), batch)
	require.NoError(t, err)
	require.Len(t, admissions, count)

	heights := make([]chain.Height, count)
	for i, tx := range batch.Hashes {
		require.NoError(t, admissions[i].Refusal)
		proctest.Until(t, "it commits", func() bool {
			fate, err := n.Fate(t.Context(), tx)
			heights[i] = fate.Height
			return err == nil && fate.Height > 0
		})
	}
	require.IsNonDecreasing(t, heights)
	require.Less(t, heights[0], heights[count-1])
}

func TestAMemberOnGRPCIsToldWhichBlockLimitItNeeds(t *testing.T) {
	t.Parallel()
	n := proctest.Locals(t, 1, catalog.Default().Name)[0]
	n.Config.App = serveApp(t, "grpc", &dawdling{t: t})
	proctest.Start(n)
	require.True(t, n.Logged("block_max_bytes_that_fits=3932160"))
	proctest.Stop(n)
}

// limiting sets the limit on a block in InitChain, and raises it when a transaction says so.
type limiting struct {
	abci.BaseApplication
	first, later int64
}

func blockLimit(bytes int64) *cmtproto.ConsensusParams {
	return &cmtproto.ConsensusParams{Block: &cmtproto.BlockParams{MaxBytes: bytes, MaxGas: -1}}
}

func (a *limiting) InitChain(context.Context, *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	return &abci.ResponseInitChain{ConsensusParams: blockLimit(a.first)}, nil
}

func (a *limiting) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	reply, err := a.BaseApplication.FinalizeBlock(ctx, req)
	if strings.Contains(fmt.Sprintf("%s", req.Txs), "raise") {
		reply.ConsensusParamUpdates = blockLimit(a.later)
	}
	return reply, err
}

func TestUnderThatLimitNoBlockStopsIt(t *testing.T) {
	t.Parallel()
	members := proctest.Locals(t, 4, catalog.Default().Name)
	for i, m := range members {
		m.Config.App = serveApp(t, []string{"grpc", "tcp", "tcp", "tcp"}[i], &limiting{first: 3932160, later: 8 << 20})
		m.Config.Mempool.ProposalBytes = 8 << 20
	}
	proctest.Start(members...)
	var txs [][]byte
	for i := range 5 {
		txs = append(txs, fmt.Append(make([]byte, 900_000), i))
	}
	batch := chain.NewTxs(txs)
	_, err := members[1].Submit(t.Context(), batch)
	require.NoError(t, err)
	proctest.Until(t, "the member on gRPC has run them all", func() bool {
		fate, err := members[0].Fate(t.Context(), batch.Hashes[4])
		return err == nil && fate.Height > 0
	})
	const warning = "allows larger blocks"
	require.False(t, members[0].Logged(warning))

	members[0].Commit("raise")
	proctest.Until(t, "it warns of the new limit", func() bool { return members[0].Logged(warning) })
	proctest.Stop(members...)
}
