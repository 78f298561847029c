package noop

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

func TestHeightMovesOnCommitAndTheHashStaysEmpty(t *testing.T) {
	var app abci.Application = New(41)
	requireHeight := func(want int64) {
		info, err := app.Info(t.Context(), nil)
		require.NoError(t, err)
		require.Equal(t, want, info.LastBlockHeight)
		require.Empty(t, info.LastBlockAppHash)
	}
	res, err := app.FinalizeBlock(t.Context(), &abci.RequestFinalizeBlock{Height: 42, Txs: [][]byte{nil, {0xff}}})
	require.NoError(t, err)
	require.Equal(t, &abci.ResponseFinalizeBlock{TxResults: []*abci.ExecTxResult{{}, {}}}, res)
	requireHeight(41)
	_, err = app.Commit(t.Context(), nil)
	require.NoError(t, err)
	requireHeight(42)
}

func TestProposalFitsMaxTxBytes(t *testing.T) {
	txs := [][]byte{[]byte("ab"), []byte("cde"), []byte("f")}
	for limit, want := range map[int64]int{0: 0, 2: 1, 4: 1, 5: 2, 6: 3} {
		res, err := New(0).PrepareProposal(t.Context(), &abci.RequestPrepareProposal{Txs: txs, MaxTxBytes: limit})
		require.NoError(t, err)
		require.Equal(t, txs[:want], res.Txs)
	}
}

func TestNothingIsAllocatedPerTransaction(t *testing.T) {
	app, check := New(0), new(abci.RequestCheckTx)
	block := &abci.RequestFinalizeBlock{Height: 1, Txs: make([][]byte, 1000)}
	var checked *abci.ResponseCheckTx
	var finalized *abci.ResponseFinalizeBlock
	allocs := testing.AllocsPerRun(10, func() {
		for range block.Txs {
			checked, _ = app.CheckTx(t.Context(), check)
		}
		finalized, _ = app.FinalizeBlock(t.Context(), block)
	})
	require.True(t, checked.IsOK())
	require.Len(t, finalized.TxResults, 1000)
	require.LessOrEqual(t, allocs, 2.0)
}
