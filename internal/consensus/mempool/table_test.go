package mempool

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func TestTableAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		got, want := newTable(), map[chain.Hash]place{}
		for step, op := range rapid.SliceOfN(rapid.IntRange(0, 119), 200, 400).Draw(t, "ops") {
			tx := chain.Sum([]byte{byte(op / 3)})
			value, held := want[tx]
			if op%3 > 0 {
				if got.add(&tx, place{index: step}) == held {
					t.Fatalf("step %d: add disagrees", step)
				} else if !held {
					want[tx] = place{index: step}
				}
			} else if v, ok := got.take(&tx); ok != held || v != value {
				t.Fatalf("step %d: took %d, %t", step, v.index, ok)
			} else {
				delete(want, tx)
			}
			for tx, value := range want {
				if v, ok := got.get(&tx); !ok || v != value || got.count != len(want) {
					t.Fatalf("step %d lost an entry", step)
				}
			}
		}
	})
}

func TestGenerationAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		got, want := newGeneration(), map[chain.Hash]chain.Height{}
		for i, block := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 0, 40), 1, 30).Draw(t, "blocks") {
			if rapid.IntRange(0, 9).Draw(t, "clear") == 9 {
				got.clear(len(block))
				clear(want)
			}
			height, txs := chain.Height(i+1), make([]chain.Hash, len(block))
			for j, b := range block {
				if txs[j] = chain.Sum([]byte{b}); want[txs[j]] == 0 {
					want[txs[j]] = height
				}
			}
			got.add(height, txs)
			for b := range 256 {
				tx := chain.Sum([]byte{byte(b)})
				if h, ok := got.find(&tx); h != want[tx] || ok != (h > 0) || len(got.keys) != len(want) {
					t.Fatalf("after block %d, transaction %d is at %d, want %d", height, b, h, want[tx])
				}
			}
		}
	})
}
