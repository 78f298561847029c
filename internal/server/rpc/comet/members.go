package comet

import (
	"slices"
	"sync/atomic"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// Format writes the values of one chain. Any goroutine may use it.
type Format struct {
	genesis *chain.Genesis
	history app.History
	// last saves hashing every member for every header.
	last atomic.Pointer[set]
}

// NewFormat returns the format of a chain.
func NewFormat(genesis *chain.Genesis, history app.History) *Format {
	return &Format{genesis: genesis, history: history}
}

// set is a roster as CometBFT sees it.
type set struct {
	roster     chain.Roster
	validators []app.Validator
	hash       chain.Hash
}

func (f *Format) setOf(roster chain.Roster) *set {
	if s := f.last.Load(); s != nil && slices.Equal(s.roster, roster) {
		return s
	}
	s := &set{roster, app.Validators(roster), app.ValidatorsHash(roster)}
	f.last.Store(s)
	return s
}

// lastSet is that of the block which led to the state.
func (f *Format) lastSet(after *standing.State) *set {
	if !after.Last.Reseated {
		return f.setOf(after.Members)
	}
	roster := slices.Clone(after.Members[:len(after.Last.Powers)])
	for id := range roster {
		roster[id].Power = after.Last.Powers[id]
	}
	return f.setOf(roster)
}

// Validators lists a roster's members in CometBFT's order. The caller must not change it.
func (f *Format) Validators(roster chain.Roster) []app.Validator { return f.setOf(roster).validators }

// Validator writes a member. Renown has no proposer priorities.
func Validator(w *jsonrpc.Writer, key chain.PubKey, power chain.Power) {
	Identity(w.Object(), key)
	w.Key("voting_power").Int(int64(power))
	w.Raw(`"proposer_priority":"0"}`)
}

// Identity writes the members of an object that name a key.
func Identity(w *jsonrpc.Writer, key chain.PubKey) {
	address := key.Address()
	w.Key("address").Hex(address[:])
	w.Raw(`"pub_key":{"type":"tendermint/PubKeyEd25519","value":`).Base64(key[:])
	w.End()
}

// Params writes consensus parameters.
func Params(w *jsonrpc.Writer, p *chain.Params) {
	w.Raw(`{"block":{"max_bytes":`).Int(p.MaxBytes)
	w.Key("max_gas").Int(int64(p.MaxGas))
	w.End()
	w.Raw(`"evidence":{"max_age_num_blocks":`).Int(int64(p.EvidenceBlocks))
	w.Key("max_age_duration").Int(int64(p.EvidenceAge))
	w.Key("max_bytes").Int(p.EvidenceBytes)
	w.End()
	w.Raw(`"validator":{"pub_key_types":["ed25519"]},"version":{"app":`).Uint(p.AppVersion)
	w.End()
	w.Raw(`"abci":{"vote_extensions_enable_height":`).Int(int64(p.ExtensionsFrom))
	w.End()
	w.Raw(`"authority":{"authority":`).String(p.Authority)
	w.End()
	w.End()
}

// paramsHash is CometBFT's consensus hash, which covers two parameters.
func paramsHash(p *chain.Params) chain.Hash {
	hashed := cmtproto.HashedParams{BlockMaxBytes: p.MaxBytes, BlockMaxGas: int64(p.MaxGas)}
	var b [32]byte
	n, _ := hashed.MarshalTo(b[:]) // two integers always fit
	return chain.Sum(b[:n])
}

// Genesis writes the part of the genesis that CometBFT's has too.
func (f *Format) Genesis(w *jsonrpc.Writer) {
	g := f.genesis
	w.Object().Key("genesis_time").Time(g.Time.Std())
	w.Key("chain_id").String(g.ChainID)
	w.Key("initial_height").Int(int64(g.InitialHeight))
	Params(w.Key("consensus_params"), &g.Params)
	w.Key("validators").List(len(g.Founders), func(i int) {
		Identity(w.Object(), g.Founders[i].Key)
		w.Key("power").Int(int64(g.Founders[i].Power))
		w.Key("name").String(g.Founders[i].Name)
		w.End()
	})
	w.Key("app_hash").Hex(g.AppHash)
	if len(g.AppState) > 0 {
		w.Key("app_state").Encoded(g.AppState)
	}
	w.End()
}
