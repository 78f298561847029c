package comet

import (
	"encoding/base64"
	"slices"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// BlockProtocol is the version of CometBFT's block layout that this JSON follows.
const BlockProtocol = 11

// NoBlockID names no block.
const NoBlockID = `{"hash":"","parts":{"total":0,"hash":""}}`

// BlockID writes a block's name, or none for the zero hash. A block has no
// parts, so it stands as its own only part.
func BlockID(w *jsonrpc.Writer, hash chain.Hash) {
	if hash.IsZero() {
		w.Raw(NoBlockID)
		return
	}
	w.Object().Key("hash").Hex(hash[:])
	w.Raw(`"parts":{"total":1,"hash":`).Hex(hash[:])
	w.End()
	w.End()
}

// Header writes a header, given the state after its block. The root of the
// records, which cover the last commit and the evidence, stands for both hashes.
func (f *Format) Header(w *jsonrpc.Writer, h *chain.Header, after *standing.State) {
	w.Raw(`{"version":{"block":`).Int(BlockProtocol)
	w.Key("app").Uint(after.Params.AppVersion)
	w.End()
	w.Key("chain_id").String(f.genesis.ChainID)
	w.Key("height").Int(int64(h.Height))
	w.Key("time").Time(h.Time.Std())
	parent := h.Parent
	if h.Height == f.genesis.InitialHeight {
		parent = chain.Hash{}
	}
	BlockID(w.Key("last_block_id"), parent)
	w.Key("last_commit_hash").Hex(h.RecordsRoot[:])
	w.Key("data_hash").Hex(h.TxRoot[:])
	w.Key("validators_hash").Hex(f.lastSet(after).hash[:])
	w.Key("next_validators_hash").Hex(f.setOf(after.Members).hash[:])
	params, leader := paramsHash(&after.Params), after.Members[h.Leader].Key.Address()
	w.Key("consensus_hash").Hex(params[:])
	w.Key("app_hash").Hex(h.AppHash)
	w.Key("last_results_hash").Hex(h.ResultsHash[:])
	w.Key("evidence_hash").Hex(h.RecordsRoot[:])
	w.Key("proposer_address").Hex(leader[:])
	w.End()
}

// Meta writes an entry of blockchain.
func (f *Format) Meta(w *jsonrpc.Writer, h *chain.Header, size int64, after *standing.State) {
	BlockID(w.Object().Key("block_id"), after.Parent)
	w.Key("block_size").Int(size)
	f.Header(w.Key("header"), h, after)
	w.Key("num_txs").Int(int64(h.TxCount))
	w.End()
}

// Block writes the members "block_id" and "block", given the states around the block.
func (f *Format) Block(w *jsonrpc.Writer, b *chain.Block, before, after *standing.State) {
	size := 2048 + 256*len(after.Members)
	for _, tx := range b.Txs.Data {
		size += base64.StdEncoding.EncodedLen(len(tx)) + len(`"",`)
	}
	w.B = slices.Grow(w.B, size)

	BlockID(w.Key("block_id"), after.Parent)
	f.Header(w.Key("block").Object().Key("header"), &b.Header, after)
	w.Raw(`"data":{"txs":`).List(b.Txs.Len(), func(i int) { w.Base64(b.Txs.Data[i]) })
	w.End()
	proofs := DuplicateVotes(&b.Records)
	w.Raw(`"evidence":{"evidence":`).List(len(proofs), func(i int) { f.Evidence(w, proofs[i], before) })
	w.End()
	if w.Key("last_commit"); b.Records.Parent != nil {
		f.Commit(w, b.Records.Parent, before)
	} else {
		w.Raw(`{"height":"0","round":0,"block_id":` + NoBlockID + `,"signatures":[]}`)
	}
	w.End()
}

// Commit writes a certificate, given the state after its block, with a place
// for every member. Votes carry no time, so each shows the block's.
func (f *Format) Commit(w *jsonrpc.Writer, c *chain.Certificate, after *standing.State) {
	w.Object().Key("height").Int(int64(c.Height))
	w.Key("round").Number(int64(c.Round))
	BlockID(w.Key("block_id"), c.Block)
	members := f.lastSet(after).validators
	w.Key("signatures").List(len(members), func(i int) {
		w.Object().Key("block_id_flag")
		if at, signed := c.Find(members[i].ID); signed {
			w.Number(int64(cmtproto.BlockIDFlagCommit))
			w.Key("validator_address").Hex(members[i].Address[:])
			w.Key("timestamp").Time(after.Time.Std())
			w.Key("signature").Base64(c.Endorsements[at].Sig[:])
		} else {
			w.Number(int64(cmtproto.BlockIDFlagAbsent))
			w.Raw(`"validator_address":"","timestamp":"0001-01-01T00:00:00Z","signature":null`)
		}
		w.End()
	})
	w.End()
}

// DuplicateVotes picks the evidence for which CometBFT has a form: two
// prepares, or two commits.
func DuplicateVotes(r *chain.Records) (proofs []*chain.Evidence) {
	for i := range r.Evidence {
		if e := &r.Evidence[i]; e.Other != nil && e.Vote.Kind != chain.Timeout {
			proofs = append(proofs, e)
		}
	}
	return proofs
}

// Evidence writes one of DuplicateVotes, with the powers and the time of the offence's
// height. If the node has pruned those, the state in which it was recorded stands in.
func (f *Format) Evidence(w *jsonrpc.Writer, e *chain.Evidence, before *standing.State) {
	when, roster, err := f.history.Moment(e.Vote.Height)
	if err != nil || !roster.Has(e.Vote.Signer) {
		when, roster = before.Time, before.Members
	}
	offender := roster[e.Vote.Signer]
	address := offender.Key.Address()
	place, total := -1, chain.Power(0)
	for i, v := range f.Validators(roster) {
		if total += v.Power; v.ID == e.Vote.Signer {
			place = i
		}
	}
	vote := func(key string, v *chain.Vote) {
		kind := cmtproto.PrevoteType
		if v.Kind == chain.Commit {
			kind = cmtproto.PrecommitType
		}
		w.Key(key).Object().Key("type").Number(int64(kind))
		w.Key("height").Int(int64(v.Height))
		w.Key("round").Number(int64(v.Round))
		BlockID(w.Key("block_id"), v.Block)
		w.Key("timestamp").Time(when.Std())
		w.Key("validator_address").Hex(address[:])
		w.Key("validator_index").Number(int64(place))
		w.Key("signature").Base64(v.Sig[:])
		w.Raw(`"extension":null,"extension_signature":null}`)
	}
	// CometBFT wants the votes in the order of their blocks.
	a, b := &e.Vote, e.Other
	if slices.Compare(a.Block[:], b.Block[:]) > 0 {
		a, b = b, a
	}
	w.Raw(`{"type":"tendermint/DuplicateVoteEvidence","value":{`)
	vote("vote_a", a)
	vote("vote_b", b)
	w.Key("TotalVotingPower").Int(int64(total))
	w.Key("ValidatorPower").Int(int64(offender.Power))
	w.Key("Timestamp").Time(when.Std())
	w.End()
	w.End()
}
