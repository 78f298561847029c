package app_test

import (
	"slices"
	"testing"

	abcicli "github.com/cometbft/cometbft/abci/client"
	abci "github.com/cometbft/cometbft/abci/types"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/apps/noop"
	"github.com/renown-bft/renown/internal/server/app"
)

func BenchmarkCheckTxs(b *testing.B) {
	txs := slices.Repeat([][]byte{make([]byte, 256)}, 1000)
	for _, scheme := range []string{"local", "tcp"} {
		b.Run(scheme, func(b *testing.B) {
			a := connect(b, scheme, noop.New(0))
			b.ReportAllocs()
			for b.Loop() {
				_, err := a.CheckTxs(txs, false)
				require.NoError(b, err)
			}
		})
	}
	b.Run("tcp by CometBFT's client", func(b *testing.B) {
		address, _ := serve(b, "tcp", noop.New(0))
		client := abcicli.NewSocketClient(address, true)
		require.NoError(b, client.Start())
		defer func() { _ = client.Stop() }()
		b.ReportAllocs()
		for b.Loop() {
			for _, tx := range txs {
				if _, err := client.CheckTxAsync(b.Context(), &abci.RequestCheckTx{Tx: tx}); err != nil {
					b.Fatal(err)
				}
			}
			require.NoError(b, client.Flush(b.Context()))
		}
	})
}

func BenchmarkResultsHash(b *testing.B) {
	equal, distinct := make([]*abci.ExecTxResult, 10_000), make([]*abci.ExecTxResult, 10_000)
	for i := range equal {
		equal[i], distinct[i] = &abci.ExecTxResult{}, &abci.ExecTxResult{GasUsed: int64(i)}
	}
	for name, results := range map[string][]*abci.ExecTxResult{"equal": equal, "distinct": distinct} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				app.ResultsHash(results)
			}
		})
		b.Run(name+" by CometBFT", func(b *testing.B) {
			for b.Loop() {
				cmt.NewResults(results).Hash()
			}
		})
	}
}
