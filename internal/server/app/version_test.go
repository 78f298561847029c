package app_test

import (
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/app"
)

func versionedChain(t *testing.T, rules chain.Rules, version uint64) *standing.Chain {
	old := chainOf(t, 1, 10, 10, 10, 10)
	g := *old.Genesis
	g.Rules, g.Params.AppVersion = rules, version
	c, err := standing.NewChain(&g, old.Definition)
	require.NoError(t, err)
	return c
}

func ofVersion(t *testing.T, version uint64, params *cmtproto.ConsensusParams) *app.App {
	return local(t, &mock{hook: func(_, reply any) error {
		switch r := reply.(type) {
		case *abci.ResponseInfo:
			r.AppVersion = version
		case *abci.ResponseInitChain:
			r.ConsensusParams = params
		}
		return nil
	}}, app.Config{})
}

func TestAChainStartsWithTheAppsVersion(t *testing.T) {
	for name, c := range map[string]struct {
		rules               chain.Rules
		genesis, info, want uint64
		initChain           *cmtproto.ConsensusParams
	}{
		"Info's":                  {chain.Rules2, 0, 7, 7, nil},
		"Info's over the genesis": {chain.Rules2, 5, 7, 7, &cmtproto.ConsensusParams{Block: &cmtproto.BlockParams{MaxBytes: -1}}},
		"the genesis's":           {chain.Rules2, 5, 0, 5, nil},
		"InitChain's":             {chain.Rules2, 5, 7, 9, &cmtproto.ConsensusParams{Version: &cmtproto.VersionParams{App: 9}}},
		"as released":             {chain.Rules1, 0, 7, 0, nil},
	} {
		t.Run(name, func(t *testing.T) {
			n := startNode(t, ofVersion(t, c.info, c.initChain), versionedChain(t, c.rules, c.genesis), newDisk())
			require.Equal(t, c.want == c.genesis, n.Execution.Updates.IsZero())
			n.grow(2)
			require.Equal(t, c.want, n.State.Params.AppVersion)

			replayed := startNode(t, ofVersion(t, 8, c.initChain), n.State.Chain, n.disk)
			require.Equal(t, n.State.Hash(), replayed.State.Hash())
		})
	}
}

func TestAnAppOfAnotherVersionIsToldSoByTheFirstBlock(t *testing.T) {
	c := versionedChain(t, chain.Rules2, 0)
	first := startNode(t, ofVersion(t, 7, nil), c, newDisk()).block()
	for _, version := range []uint64{0, 8} {
		other := startNode(t, ofVersion(t, version, nil), c, newDisk())
		require.ErrorContains(t, other.Execution.Matches(&first.Head), "sets the app version 7")
	}
}
