package audit

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestTheFirstBlockCannotAppointItsOwnSigners(t *testing.T) {
	for name, c := range map[string]struct {
		powers  []chain.Power // of the four founders, then of a stranger
		signers []chain.MemberID
		proven  bool
		same    bool
	}{
		"a stranger alone":       {powers: []chain.Power{0, 0, 0, 0, 1}},
		"a founder made heavy":   {powers: []chain.Power{100, 1, 1, 1}, signers: []chain.MemberID{0}},
		"half of the founders":   {powers: []chain.Power{1, 1, 0, 0, 1}},
		"a quorum of founders":   {powers: []chain.Power{1, 1, 1, 0, 1}, proven: true},
		"the founders once more": {powers: []chain.Power{1, 1, 1, 1}, proven: true, same: true},
	} {
		t.Run(name, func(t *testing.T) {
			b := chaintest.New(t, chaintest.Genesis(4))
			for id, power := range c.powers {
				if power > 0 {
					b.Init.Updates.Validators = append(b.Init.Updates.Validators, chain.ValidatorUpdate{Key: chaintest.Key(chain.MemberID(id)).Key(), Power: power})
				}
			}
			var err error
			b.First, err = b.Chain.Start(b.Init.Updates)
			require.NoError(t, err)
			block := b.Propose("k=v")
			step := b.Force(chain.Final{Block: block, Certificate: b.Certify(block, c.signers...)})

			v := NewVerifier(b.Chain)
			if err := v.Next(&block.Head, step.Certificate); c.proven {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, "other members or powers than the genesis")
				require.Nil(t, v.State())
			}

			r, err := Run(t.Context(), stored(t, b), nil)
			require.NoError(t, err)
			require.Equal(t, !c.same, r.MembersFromApp)
			if !c.same {
				require.Contains(t, r.String(), "InitChain")
			}
		})
	}
}
