package snapshot

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestTheRestoredAppMustHaveTheChainsVersion(t *testing.T) {
	for name, c := range map[string]struct {
		rules                 chain.Rules
		genesis, updated, app uint64
		joins                 bool
	}{
		"the same":              {chain.Rules2, 5, 7, 7, true},
		"the one before":        {chain.Rules2, 5, 7, 5, false},
		"none":                  {chain.Rules2, 0, 7, 0, false},
		"left to the genesis":   {chain.Rules2, 5, 5, 0, true},
		"the chain has none":    {chain.Rules2, 0, 0, 7, true},
		"unchecked as released": {chain.Rules1, 5, 5, 7, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := chaintest.Genesis(4)
			g.Rules, g.Params.AppVersion = c.rules, c.genesis
			b := chaintest.New(t, g)
			b.App = func(block *chain.Block) *abci.ResponseFinalizeBlock {
				reply := chaintest.Echo(block)
				if block.Header.Height == snapshotHeight {
					reply.ConsensusParamUpdates = &cmtproto.ConsensusParams{Version: &cmtproto.VersionParams{App: c.updated}}
				}
				return reply
			}
			for range snapshotHeight + 2 {
				b.Add()
			}
			s := stageOf(t, b, 1, snapshotOf(snapshotHeight, 1))
			s.app.chunks = func(int, *abci.RequestApplySnapshotChunk) *abci.ResponseApplySnapshotChunk {
				s.app.info.AppVersion = c.app
				return nil
			}
			if _, err := s.Run(t.Context()); c.joins {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, "but the chain has 7 after height 20")
			}
		})
	}
}
