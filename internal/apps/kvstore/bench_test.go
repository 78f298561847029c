package kvstore

import (
	"encoding/hex"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
)

var (
	benchKeys = flag.Int("keys", 100_000, "keys that the benchmarks start with")
	benchDir  = flag.String("dir", "", "where the benchmarks keep their state between runs")
)

// BenchmarkStore writes 256-byte transactions with new, random keys to disk.
func BenchmarkStore(b *testing.B) {
	dir := *benchDir
	if dir == "" {
		dir = b.TempDir()
	}
	app, err := Open(dir, Options{})
	require.NoError(b, err)
	defer func() { require.NoError(b, app.Close()) }()

	const txBytes, blockTxs = 256, 4000
	txs := make([][]byte, blockTxs)
	for i := range txs {
		txs[i] = make([]byte, txBytes)
	}
	var seed [32]byte
	copy(seed[:], fmt.Sprint(app.table.Height()))
	random := rand.NewChaCha8(seed)
	run := func(b *testing.B, txs [][]byte) {
		for _, tx := range txs {
			_, _ = random.Read(tx[16:])
			hex.Encode(tx, tx[16:24])
			tx[16] = '='
		}
		_, err := app.FinalizeBlock(b.Context(), &abci.RequestFinalizeBlock{Height: int64(app.table.Height()) + 1, Txs: txs})
		if err == nil {
			_, err = app.Commit(b.Context(), nil)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
	for int(app.table.Height())*blockTxs < *benchKeys {
		run(b, txs)
	}
	for _, size := range []int{blockTxs, 1} {
		b.Run(fmt.Sprint("block of ", size), func(b *testing.B) {
			for b.Loop() {
				run(b, txs[:size])
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/tx")
		})
	}
	b.Run("reopen", func(b *testing.B) {
		for b.Loop() {
			require.NoError(b, app.Close())
			app, err = Open(dir, Options{})
			require.NoError(b, err)
		}
	})
}
