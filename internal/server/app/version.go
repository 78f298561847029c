package app

import (
	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// firstVersion is the app version with which a chain starts, unless InitChain names
// one. As in CometBFT it is Info's. Once the first block has recorded it, it is that
// block's, so that a newer build of the application can replay the chain.
func firstVersion(g *chain.Genesis, store Store, info *abci.ResponseInfo) (uint64, error) {
	switch {
	case g.Rules == chain.Rules1:
	case store.Latest() >= g.InitialHeight:
		first, err := store.Final(g.InitialHeight)
		if err != nil {
			return 0, err
		}
		if p := first.Block.Records.Updates.Params; p != nil {
			return p.AppVersion, nil
		}
	case info.AppVersion != 0:
		return info.AppVersion, nil
	}
	return g.Params.AppVersion, nil
}

// versioned is InitChain's reply with the version, if it names none.
func versioned(reply *abci.ResponseInitChain, version uint64) *abci.ResponseInitChain {
	whole, params := *reply, cmtproto.ConsensusParams{}
	if reply.ConsensusParams != nil {
		params = *reply.ConsensusParams
	}
	if params.Version == nil {
		params.Version = &cmtproto.VersionParams{App: version}
	}
	whole.ConsensusParams = &params
	return &whole
}
