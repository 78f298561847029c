package store

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

// BenchmarkCommit is a voter's disk work for one block of 256-byte transactions:
// save, append, reply, sync. Beside it, plain appends the transactions' bytes
// to one file and a record's worth to another, with an fsync each.
func BenchmarkCommit(b *testing.B) {
	for _, count := range []int{1, 100, 4000} {
		builder := chaintest.New(b, chaintest.Genesis(4))
		txs := make([]string, count)
		for i := range txs {
			txs[i] = fmt.Sprintf("%08d", i) + strings.Repeat("x", 248)
		}
		builder.Add()
		step := builder.Add(txs...)

		b.Run(fmt.Sprintf("txs=%d/store", count), func(b *testing.B) {
			s := open(b, Options{Home: b.TempDir(), Chain: builder.Chain})
			must(b, s.Begin(builder.First, builder.Init, nil))
			b.SetBytes(int64(256 * count))
			b.ReportAllocs()
			for state := *builder.First; b.Loop(); {
				// The store checks only that heights and hashes link up.
				block := *step.Block
				block.Header.Height, block.Header.Parent = state.Height, state.Parent
				state.Height, state.Parent = state.Height+1, block.Hash()
				after := state
				_, err := s.Save(prepare(&block))
				must(b, err)
				must(b, s.Append(chain.Final{Block: &block, Certificate: step.Certificate}, &after))
				must(b, s.SetReply(block.Header.Height, step.Reply, step.Execution))
				must(b, s.Sync())
			}
		})
		b.Run(fmt.Sprintf("txs=%d/plain", count), func(b *testing.B) {
			writes := map[*os.File][]byte{}
			for _, size := range []int{256 * count, 1024} {
				f, err := os.Create(filepath.Join(b.TempDir(), "file"))
				must(b, err)
				defer f.Close()
				writes[f] = make([]byte, size)
			}
			b.SetBytes(int64(256 * count))
			for b.Loop() {
				for f, data := range writes {
					_, err := f.Write(data)
					must(b, err)
					must(b, f.Sync())
				}
			}
		})
	}
}
