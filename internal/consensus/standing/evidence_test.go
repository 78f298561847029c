package standing_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestRules2HoldABlocksEvidenceToItsParameter(t *testing.T) {
	g := chaintest.OldGenesis(7)
	g.Params.EvidenceBytes = 2*chain.EvidenceBytes - 1
	b := chaintest.New(t, g)
	check := func(pieces chain.MemberID, update *chain.Params) error {
		block := b.Propose()
		block.Records.Updates.Params = update
		for id := range pieces {
			vote := chain.Vote{Kind: chain.Commit, Height: b.State().Height, Block: chain.Hash{1}, Signer: id}
			other := vote
			other.Block = chain.Hash{2}
			block.Records.Evidence = append(block.Records.Evidence, chain.Equivocation(vote, other))
		}
		return b.State().Check(block)
	}
	require.NoError(t, check(2, nil))
	b.Adopt()
	require.NoError(t, check(1, nil))
	require.ErrorContains(t, check(2, nil), "1536 bytes of evidence, over evidence.max_bytes of 1535")
	raised := g.Params
	raised.EvidenceBytes++
	require.NoError(t, check(2, &raised))
}
