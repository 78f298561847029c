package home

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

func TestAConsentHoldsForOneChain(t *testing.T) {
	dir := t.TempDir()
	on := func(genesis byte) *Home {
		return &Home{Dir: dir, Chain: &standing.Chain{Domain: chain.Domain{Genesis: chain.Hash{genesis}}}}
	}
	require.NoError(t, on(1).WriteConsent(chain.Rules2))
	for genesis, want := range map[byte]chain.Rules{1: chain.Rules2, 2: 0} {
		got, err := on(genesis).Consent()
		require.NoError(t, err)
		require.Equal(t, want, got)
	}

	require.NoError(t, os.WriteFile(on(1).Path(ConsentFile), []byte(`{"version": 2, "novelty": 1}`), 0o600))
	_, err := on(1).Consent()
	require.ErrorContains(t, err, "has version 2, and this build reads up to 1")
}
