package audit

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestAnAuditCrossesAChangeOfRules(t *testing.T) {
	b := grow(chaintest.New(t, chaintest.OldGenesis(4)), 10)
	b.Adopt()
	s := stored(t, grow(b, 70))
	// The audit starts from the genesis, and then before, at and after the adopting block.
	for _, base := range []chain.Height{1, 10, 11, 12, 70} {
		require.NoError(t, s.Prune(base))
		r, err := Run(t.Context(), s, nil)
		require.NoError(t, err)
		require.Equal(t, [2]chain.Height{base, 81}, [2]chain.Height{r.From, r.To})
	}
}

func TestAnAuditNamesAFalseAdoption(t *testing.T) {
	elsewhere := chaintest.OldGenesis(4)
	elsewhere.ChainID = "elsewhere"
	for name, c := range map[string]struct {
		forge func(*chaintest.Builder) *chain.Adoption
		want  string
	}{
		"too few consents": {func(b *chaintest.Builder) *chain.Adoption { return b.Consents(0, 1, 2) }, "hold 3 of the power 5"},
		"consents from another chain": {func(*chaintest.Builder) *chain.Adoption {
			return chaintest.New(t, elsewhere).Consents(0, 1, 2, 3)
		}, "signature"},
		"a consent in another's name": {func(b *chaintest.Builder) *chain.Adoption {
			a := b.Consents(0, 1, 2, 3)
			a.Consents[3].Sig = a.Consents[0].Sig
			return a
		}, "signature"},
		"one consent four times": {func(b *chaintest.Builder) *chain.Adoption { return b.Consents(0, 0, 0, 0) }, "repeated"},
	} {
		t.Run(name, func(t *testing.T) {
			b := grow(chaintest.New(t, chaintest.OldGenesis(4)), 6)
			b.Force(b.Adopting(c.forge(b)))
			_, err := Run(t.Context(), stored(t, b), nil)
			require.ErrorContains(t, err, "block 7")
			require.ErrorContains(t, err, c.want)
		})
	}
}
