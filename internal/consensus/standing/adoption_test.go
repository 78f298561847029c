package standing_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestAdoptedRulesHoldFromTheNextHeight(t *testing.T) {
	for _, def := range catalog.All() {
		g := chaintest.OldGenesis(7)
		g.Protocol = def.Name
		b := chaintest.New(t, g)
		b.Add()
		b.Adopt()
		b.Add()
		for _, step := range b.Steps {
			s, rules, from := step.After, chain.Rules1, chain.Height(1)
			if s.Height > 2 {
				rules, from = chain.Rules2, 3
			}
			decoded, err := b.Chain.Decode(s.Encode())
			require.NoError(t, err)
			hash, err := standing.HashOf(s.Encode())
			require.NoError(t, err)
			require.Equal(t, [2]chain.Hash{s.Hash(), s.Hash()}, [2]chain.Hash{hash, decoded.Hash()})
			for _, s := range []*standing.State{s, decoded} {
				require.Equal(t, []any{rules, rules, from}, []any{s.Rules, s.Position().Rules, s.RulesFrom}, "%s at height %d", def.Name, s.Height)
			}
		}
	}
}

func TestABlockWithAFalseAdoptionIsRefused(t *testing.T) {
	b := chaintest.New(t, chaintest.OldGenesis(6))
	refused := func(a *chain.Adoption, want string) {
		t.Helper()
		require.ErrorContains(t, b.State().CheckFinal(b.Adopting(a)), want)
	}
	refused(b.Consents(0, 1, 2, 3), "hold 4 of the power 6, and it takes 5")
	refused(b.Consents(0, 1, 2, 3, 4, 6), "signed by 6, who is not a member")
	future, enough := b.Consents(0, 1, 2, 3, 4), b.Consents(0, 1, 2, 3, 4)
	future.Rules = chain.NewestRules + 1
	refused(future, "this build has no rules")

	require.NoError(t, b.State().CheckFinal(b.Adopting(enough)))
	b.Adopt()
	refused(enough, "rules 2 are already in force, since height 2")
}

func TestNoBlockSizeKeepsAnAdoptionOut(t *testing.T) {
	g := chaintest.OldGenesis(7)
	g.Params.MaxBytes, g.Params.EvidenceBytes = chain.RequiredBytes(7), 0
	b := chaintest.New(t, g)
	b.Add()
	require.Greater(t, b.Adopt().Block.Size(), g.Params.MaxBytes)
}

func TestAdoptionWaitsForTheServingAndTheIncomingCommittee(t *testing.T) {
	g := chaintest.OldGenesis(40)
	g.Protocol = "sp-pbft"
	b := chaintest.New(t, g)
	for range 200 {
		if b.State().LineupWith(chain.Updates{}).Incoming.Total() == 0 {
			b.Add()
		}
	}
	s := b.State()
	lineup := s.LineupWith(chain.Updates{})
	// allBut leaves out just over a third of one committee, and nobody of the other.
	allBut := func(committee, other chain.Voters) *chain.Adoption {
		var left chain.Power
		return b.Consents(slices.DeleteFunc(s.Members.Voters().IDs(), func(id chain.MemberID) bool {
			if !committee.Has(id) || other.Has(id) || committee.Total()-left < committee.Quorum() {
				return false
			}
			left += committee.Weight(id)
			return true
		})...)
	}
	require.ErrorContains(t, s.CheckFinal(b.Adopting(allBut(lineup.Voters, lineup.Incoming))), "no quorum of the current committee")
	require.ErrorContains(t, s.CheckFinal(b.Adopting(allBut(lineup.Incoming, lineup.Voters))), "no quorum of the incoming committee")
	b.Adopt()
}
