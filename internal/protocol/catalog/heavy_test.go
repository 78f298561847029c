//go:build heavy

package catalog_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestHeavyReplicasOutliveFourDeathsAtOnce(t *testing.T) {
	const runs = 40
	// Only sp-pbft replaces a sound committee. Even if it were always handing
	// over, all four dead would be among the next twelve in just 495 of 4,845 cases.
	inHandOver := map[string]int{"sp-pbft": runs * 495 / 4845}
	for _, name := range committeeProtocols {
		t.Run(name, func(t *testing.T) { require.LessOrEqual(t, fourDie(t, name, runs), inHandOver[name]) })
	}
}

func TestHeavyReplicasOutliveFourteenSlowDeathsOfThirty(t *testing.T) {
	for seed := range int64(2) {
		outlivePBFT(t, 30, 14, seed)
	}
}
