package app_test

import (
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/app"
)

func cometSet(roster chain.Roster) *cmt.ValidatorSet {
	var list []*cmt.Validator
	for _, m := range roster {
		if m.Power > 0 {
			list = append(list, cmt.NewValidator(ed25519.PubKey(m.Key[:]), int64(m.Power)))
		}
	}
	return cmt.NewValidatorSet(list)
}

func cometVotes(set *cmt.ValidatorSet) (votes []abci.VoteInfo) {
	for _, v := range set.Validators {
		votes = append(votes, abci.VoteInfo{Validator: cmt.TM2PB.Validator(v), BlockIdFlag: cmtproto.BlockIDFlagCommit})
	}
	return votes
}

func TestValidatorsHashIsCometBFTs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var roster chain.Roster
		for i, power := range rapid.SliceOfN(rapid.SampledFrom([]chain.Power{0, 1, 200, 1 << 50}), 0, 20).Draw(t, "powers") {
			roster = append(roster, chain.Member{Key: chain.PubKey{byte(i)}, Power: power})
		}
		require.Equal(t, chain.Hash(cometSet(roster).Hash()), app.ValidatorsHash(roster))
	})
}

func TestResultsHashIsCometBFTs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var results []*abci.ExecTxResult
		var r abci.ExecTxResult
		for range rapid.IntRange(0, 12).Draw(t, "runs") {
			switch rapid.IntRange(0, 4).Draw(t, "field") {
			case 0:
				r.Code = rapid.Uint32().Draw(t, "code")
			case 1:
				r.Data = rapid.SliceOfN(rapid.Byte(), 0, 200).Draw(t, "data")
			case 2:
				r.GasWanted = rapid.Int64().Draw(t, "wanted")
			case 3:
				r.GasUsed = rapid.Int64().Draw(t, "used")
			case 4:
				r.Log, r.Codespace = r.Log+"x", "space"
			}
			for range rapid.IntRange(1, 20).Draw(t, "length") {
				results = append(results, new(r))
			}
		}
		require.Equal(t, chain.Hash(cmt.NewResults(results).Hash()), app.ResultsHash(results))
	})
}

func TestParameterUpdatesAreCometBFTs(t *testing.T) {
	n := simpleNode(t, "local", &mock{})
	n.grow(4)
	pick := func(t *rapid.T, values ...int64) int64 { return rapid.SampledFrom(values).Draw(t, "value") }
	check := func(t require.TestingT, from int64, update *cmtproto.ConsensusParams) {
		old, b := chain.DefaultParams(), n.block()
		old.ExtensionsFrom = chain.Height(from)
		b.Records.Updates.Params = &old
		outcome, err := app.Interpret(n.State, &b.Head, &abci.ResponseFinalizeBlock{ConsensusParamUpdates: update})
		require.NoError(t, err)

		before := cmt.ConsensusParamsFromProto(*app.ParamsToProto(&old))
		want := before.Update(update)
		valid := want.ValidateBasic() == nil && before.ValidateUpdate(update, 5) == nil
		require.Equal(t, valid, outcome.Ignored == nil, "from %d by %v: %v", from, update, outcome.Ignored)
		if !valid {
			want = before
		}
		require.Equal(t, want.ToProto(), *app.ParamsToProto(n.State.Apply(&b.Head).ParamsWith(outcome.Execution.Updates)))
	}
	for from := range int64(8) {
		for to := int64(-1); to < 8; to++ {
			check(t, from, &cmtproto.ConsensusParams{Abci: &cmtproto.ABCIParams{VoteExtensionsEnableHeight: to}})
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		var u cmtproto.ConsensusParams
		if rapid.Bool().Draw(t, "block") {
			u.Block = &cmtproto.BlockParams{MaxBytes: pick(t, 100<<20, -1, 1000, 0, -2, 100<<20+1), MaxGas: pick(t, 5, -1, 0, -2)}
		}
		if rapid.Bool().Draw(t, "evidence") {
			u.Evidence = &cmtproto.EvidenceParams{
				MaxAgeNumBlocks: pick(t, 7, 1, 0), MaxAgeDuration: time.Duration(pick(t, 9, 1, 0)), MaxBytes: pick(t, 1000, 0, 1001, -1)}
		}
		if rapid.Bool().Draw(t, "version") {
			u.Version = &cmtproto.VersionParams{App: rapid.Uint64().Draw(t, "app")}
		}
		if rapid.Bool().Draw(t, "authority") {
			u.Authority = &cmtproto.AuthorityParams{Authority: string(make([]byte, pick(t, 45, 0, 256, 257)))}
		}
		check(t, 0, &u)
	})
}
