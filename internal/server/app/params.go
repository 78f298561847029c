package app

import (
	"fmt"
	"slices"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

const keyType = "ed25519"

// ParamsToProto gives the parameters in CometBFT's form, with every section set.
func ParamsToProto(p *chain.Params) *cmtproto.ConsensusParams {
	return &cmtproto.ConsensusParams{
		Block:     &cmtproto.BlockParams{MaxBytes: p.MaxBytes, MaxGas: int64(p.MaxGas)},
		Evidence:  &cmtproto.EvidenceParams{MaxAgeNumBlocks: int64(p.EvidenceBlocks), MaxAgeDuration: p.EvidenceAge, MaxBytes: p.EvidenceBytes},
		Validator: &cmtproto.ValidatorParams{PubKeyTypes: []string{keyType}},
		Version:   &cmtproto.VersionParams{App: p.AppVersion},
		Abci:      &cmtproto.ABCIParams{VoteExtensionsEnableHeight: int64(p.ExtensionsFrom)},
		Authority: &cmtproto.AuthorityParams{Authority: p.Authority},
	}
}

// updateParams replaces the sections that the reply to a height names; the
// height is 0 for InitChain. It returns nil if nothing changes, since some
// applications repeat all parameters in every reply, and a change costs a block.
func updateParams(c *standing.Chain, old *chain.Params, update *cmtproto.ConsensusParams, height chain.Height) (*chain.Params, error) {
	if update == nil {
		return nil, nil
	}
	if v := update.Validator; v != nil && !slices.Contains(v.PubKeyTypes, keyType) {
		return nil, fmt.Errorf("validator.pub_key_types is %q: it must include %q", v.PubKeyTypes, keyType)
	}
	p := *old
	if b := update.Block; b != nil {
		p.MaxBytes, p.MaxGas = b.MaxBytes, chain.Gas(b.MaxGas)
	}
	if e := update.Evidence; e != nil {
		p.EvidenceBlocks, p.EvidenceAge, p.EvidenceBytes = chain.Height(e.MaxAgeNumBlocks), e.MaxAgeDuration, e.MaxBytes
	}
	if v := update.Version; v != nil {
		p.AppVersion = v.App
	}
	if a := update.Abci; a != nil {
		p.ExtensionsFrom = chain.Height(a.VoteExtensionsEnableHeight)
	}
	if a := update.Authority; a != nil {
		p.Authority = a.Authority
	}
	if p == *old {
		return nil, nil
	}
	if err := c.Supports(&p); err != nil {
		return nil, err
	}
	if p.EvidenceBytes > p.BlockBytes() && height > 0 {
		return nil, fmt.Errorf("evidence.max_bytes is %d: want at most the block's %d", p.EvidenceBytes, p.BlockBytes())
	}
	if p.ExtensionsFrom != old.ExtensionsFrom && (old.Extended(height) || p.Extended(height)) {
		return nil, fmt.Errorf("abci.vote_extensions_enable_height cannot go from %d to %d at height %d: both must be 0 or still to come",
			old.ExtensionsFrom, p.ExtensionsFrom, height)
	}
	return &p, nil
}
