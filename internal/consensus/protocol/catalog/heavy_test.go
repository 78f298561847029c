//go:build heavy

package catalog_test

import "testing"

func TestHeavyReplicasOutliveFourDeathsAtOnce(t *testing.T) {
	for _, name := range committeeProtocols {
		t.Run(name, func(t *testing.T) { fourDie(t, name, 40) })
	}
}

func TestHeavyReplicasOutliveFourteenSlowDeathsOfThirty(t *testing.T) {
	for seed := range int64(2) {
		outlivePBFT(t, 30, 14, seed)
	}
}
