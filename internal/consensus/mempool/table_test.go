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
		got, want := newGeneration(), map[chain.Hash]outcome{}
		for i, block := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 0, 40), 1, 30).Draw(t, "blocks") {
			if rapid.IntRange(0, 9).Draw(t, "clear") == 9 {
				got.clear(len(block))
				clear(want)
			}
			height, txs, unjudged := chain.Height(i+1), make([]chain.Hash, len(block)), rapid.IntRange(0, 4).Draw(t, "unjudged") == 4
			var failed []int
			for j, b := range block {
				fails := !unjudged && rapid.Bool().Draw(t, "fails")
				if fails {
					failed = append(failed, j)
				}
				txs[j] = chain.Sum([]byte{b})
				if earlier, ran := want[txs[j]]; !ran || !earlier.succeeded() {
					want[txs[j]] = outcome{height, fails, unjudged}
				}
			}
			got.add(height, txs, failed, unjudged)
			for b := range 256 {
				tx := chain.Sum([]byte{byte(b)})
				if ran, ok := got.find(&tx); ran != want[tx] || ok != (ran.height > 0) {
					t.Fatalf("after block %d, transaction %d has %+v, want %+v", height, b, ran, want[tx])
				}
			}
		}
	})
}
