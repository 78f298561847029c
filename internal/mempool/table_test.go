package mempool

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/chain"
)

func TestTableAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		got, want := newTable[int](), map[chain.Hash]int{}
		for step, op := range rapid.SliceOfN(rapid.IntRange(0, 119), 200, 400).Draw(t, "ops") {
			tx := chain.Sum([]byte{byte(op / 3)})
			value, held := want[tx]
			if op%3 > 0 {
				if got.add(&tx, step) == held {
					t.Fatalf("step %d: add disagrees", step)
				} else if !held {
					want[tx] = step
				}
			} else if v, ok := got.take(&tx); ok != held || v != value {
				t.Fatalf("step %d: took %d, %t", step, v, ok)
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
