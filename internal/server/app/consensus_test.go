package app_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/app"
)

func TestEveryCallReachesTheApp(t *testing.T) {
	everyWay(t, func(t *testing.T, scheme string) {
		m := &mock{}
		n := simpleNode(t, scheme, m)
		n.grow(1)
		a, s, b := n.app, n.State, n.block("a", strings.Repeat("b", 200_000))
		b.Header.RecordsRoot = b.Records.Root()
		hash, proposer, next := b.Hash(), keyOf(1).Address(), cometSet(s.Members).Hash()

		extended := *b.Records.Parent
		extended.Endorsements = slices.Clone(extended.Endorsements)
		for i := range extended.Endorsements {
			address := keyOf(i).Address()
			extended.Endorsements[i].Extension = &chain.Extension{Data: address[:], Sig: chain.Signature{address[0]}}
		}
		txs, err := a.Build(s, &b.Head, &extended, b.Txs, b.Txs.Size())
		require.NoError(t, err)
		require.Equal(t, b.Txs, txs)
		accepted, err := a.Check(s, b)
		require.NoError(t, err)
		require.True(t, accepted)
		extension, err := a.Extend(s, b)
		require.NoError(t, err)
		for data, want := range map[string]bool{string(extension): true, "bad": false} {
			accepted, err = a.Verify(s, &chain.Vote{Height: 2, Block: hash, Signer: 1, Extension: &chain.Extension{Data: []byte(data)}})
			require.NoError(t, err)
			require.Equal(t, want, accepted)
			require.Equal(t, &abci.RequestVerifyVoteExtension{Hash: hash[:], ValidatorAddress: proposer[:], Height: 2, VoteExtension: []byte(data)},
				last[abci.RequestVerifyVoteExtension](m))
		}
		n.run(b)

		commit, local := abci.CommitInfo{Round: 2}, abci.ExtendedCommitInfo{Round: 2}
		for _, v := range cometSet(s.Members).Validators {
			validator, sig := abci.Validator{Address: v.Address, Power: 10}, chain.Signature{v.Address[0]}
			commit.Votes = append(commit.Votes, abci.VoteInfo{Validator: validator, BlockIdFlag: cmtproto.BlockIDFlagCommit})
			local.Votes = append(local.Votes, abci.ExtendedVoteInfo{
				Validator: validator, BlockIdFlag: cmtproto.BlockIDFlagCommit, VoteExtension: v.Address, ExtensionSignature: sig[:]})
		}
		when := b.Header.Time.Std()
		require.Equal(t, &abci.RequestPrepareProposal{MaxTxBytes: b.Txs.Size(), Txs: txs.Data, LocalLastCommit: local,
			Height: 2, Time: when, NextValidatorsHash: next, ProposerAddress: proposer[:]}, last[abci.RequestPrepareProposal](m))
		require.Equal(t, &abci.RequestProcessProposal{Hash: hash[:], Txs: txs.Data, ProposedLastCommit: commit,
			Height: 2, Time: when, NextValidatorsHash: next, ProposerAddress: proposer[:]}, last[abci.RequestProcessProposal](m))
		require.Equal(t, &abci.RequestExtendVote{Hash: hash[:], Txs: txs.Data, ProposedLastCommit: commit,
			Height: 2, Time: when, NextValidatorsHash: next, ProposerAddress: proposer[:]}, last[abci.RequestExtendVote](m))
		require.Equal(t, &abci.RequestFinalizeBlock{Hash: hash[:], Txs: txs.Data, DecidedLastCommit: commit,
			Height: 2, Time: when, NextValidatorsHash: next, ProposerAddress: proposer[:]}, last[abci.RequestFinalizeBlock](m))

		info, err := a.Info(t.Context())
		require.NoError(t, err)
		require.Equal(t, n.Execution.AppHash, info.LastBlockAppHash)
		found, err := a.Query(t.Context(), &abci.RequestQuery{Data: []byte("q")})
		require.NoError(t, err)
		require.Equal(t, "q", string(found.Value))
		chunk, err := a.LoadSnapshotChunk(t.Context(), &abci.RequestLoadSnapshotChunk{Chunk: 5 << 20})
		require.NoError(t, err)
		require.Len(t, chunk.Chunk, 5<<20, "beyond gRPC's default limit")
		_, err = a.ListSnapshots(t.Context())
		require.NoError(t, err)
		_, err = a.OfferSnapshot(t.Context(), &abci.RequestOfferSnapshot{})
		require.NoError(t, err)
		_, err = a.ApplySnapshotChunk(t.Context(), &abci.RequestApplySnapshotChunk{})
		require.NoError(t, err)
	})
}

func TestCheckTxsKeepsItsOrder(t *testing.T) {
	everyWay(t, func(t *testing.T, scheme string) {
		a := connect(t, scheme, &mock{})
		counts := []int{0, 1, 2, 256, 257}
		if scheme != "grpc" {
			counts = append(counts, 4000) // more than the buffers of both ends hold
		}
		for _, count := range counts {
			txs := make([][]byte, count)
			for i := range txs {
				txs[i] = fmt.Appendf(nil, "%3000d", i)
			}
			replies, err := a.CheckTxs(txs, count%2 == 1)
			require.NoError(t, err)
			require.Len(t, replies, count)
			for i, reply := range replies {
				require.Equal(t, txs[i], reply.Data)
				require.EqualValues(t, count%2, reply.Code, "the kind of check")
			}
		}
	})
}

func TestBuildHashesWhateverTheAppChooses(t *testing.T) {
	var edit func(*abci.ResponsePrepareProposal)
	n := simpleNode(t, "local", &mock{hook: on(func(r *abci.ResponsePrepareProposal) { edit(r) })})
	rapid.Check(t, func(t *rapid.T) {
		names := rapid.SliceOfN(rapid.StringMatching("[a-f]{1,2}"), 0, 100).Draw(t, "txs")
		offered := txsOf(names...)
		var chosen [][]byte
		edit = func(r *abci.ResponsePrepareProposal) {
			from := rapid.IntRange(0, len(r.Txs)).Draw(t, "from")
			to := rapid.IntRange(from, len(r.Txs)).Draw(t, "to")
			switch rapid.IntRange(0, 2).Draw(t, "edit") { // all in place
			case 0:
				slices.Reverse(r.Txs[from:to])
			case 1:
				r.Txs = slices.Delete(r.Txs, from, to)
			case 2:
				r.Txs = slices.Replace(r.Txs, from, to, []byte("added"))
			}
			chosen = r.Txs
		}
		txs, err := n.app.Build(n.State, &n.block().Head, nil, offered, 1<<20)
		require.NoError(t, err)
		require.Equal(t, fmt.Sprint(chain.NewTxs(chosen)), fmt.Sprint(txs))
		require.Equal(t, txsOf(names...), offered)
	})
}

func TestOnlyAMissingMemberIsAbsent(t *testing.T) {
	m := &mock{}
	n := simpleNode(t, "local", m)
	n.signers = []chain.MemberID{0, 1, 2}
	flagIn := func(b *chain.Block) cmtproto.BlockIDFlag {
		b.Header.Leader = 0 // to lead would be to answer
		n.run(b)
		votes, address := last[abci.RequestFinalizeBlock](m).DecidedLastCommit.Votes, keyOf(3).Address()
		return votes[slices.IndexFunc(votes, func(v abci.VoteInfo) bool { return chain.Address(v.Validator.Address) == address })].BlockIdFlag
	}
	n.grow(1)
	require.Empty(t, last[abci.RequestFinalizeBlock](m).DecidedLastCommit.Votes)
	for !n.State.Attendance(3).Missing {
		require.Equal(t, cmtproto.BlockIDFlagNil, flagIn(n.block()))
		require.Less(t, n.State.Height, chain.Height(20))
	}
	require.Equal(t, cmtproto.BlockIDFlagAbsent, flagIn(n.block()))
	b := n.block()
	b.Records.Late = []chain.Vote{{Kind: chain.Late, Height: b.Header.Height - 1, Signer: 3}}
	require.Equal(t, cmtproto.BlockIDFlagNil, flagIn(b))
}

// growing has a member join, and another gain power, by its reply to block 1.
func growing() *mock {
	return &mock{hook: func(req, reply any) error {
		if req, ok := req.(*abci.RequestFinalizeBlock); ok && req.Height == 1 {
			reply.(*abci.ResponseFinalizeBlock).ValidatorUpdates = []abci.ValidatorUpdate{updateOf(4, 5), updateOf(2, 30)}
		}
		return nil
	}}
}

func TestValidatorUpdatesHoldFromTheSecondBlockAfter(t *testing.T) {
	m := growing()
	n := simpleNode(t, "local", m)
	old := cometSet(n.State.Members)
	n.grow(4)
	grown := cometSet(n.State.Members)
	require.EqualValues(t, 65, grown.TotalVotingPower())

	blocks := requests[abci.RequestFinalizeBlock](m)
	require.Equal(t, old.Hash(), blocks[0].NextValidatorsHash)
	require.Equal(t, grown.Hash(), blocks[1].NextValidatorsHash)
	require.Equal(t, cometVotes(old), blocks[2].DecidedLastCommit.Votes)
	require.Equal(t, cometVotes(grown), blocks[3].DecidedLastCommit.Votes)
}

func TestTheOrderOfValidatorUpdatesDoesNotMatter(t *testing.T) {
	run := func(updates ...abci.ValidatorUpdate) (start, block chain.Execution) {
		n := simpleNode(t, "local", &mock{hook: on(func(r *abci.ResponseInitChain) { r.Validators = updates })})
		outcome, err := app.Interpret(n.State, &n.block().Head, &abci.ResponseFinalizeBlock{ValidatorUpdates: updates})
		require.NoError(t, err)
		require.Len(t, outcome.Execution.Updates.Validators, len(updates))
		return n.Execution, outcome.Execution
	}
	start, block := run(updateOf(7, 1), updateOf(8, 2), updateOf(0, 3))
	otherStart, otherBlock := run(updateOf(0, 3), updateOf(8, 2), updateOf(7, 1))
	require.Equal(t, start, otherStart)
	require.Equal(t, block, otherBlock)
}

func TestUpdatesBeyondTheGenesisLimitAreIgnored(t *testing.T) {
	n := simpleNode(t, "local", &mock{})
	n.State.Chain.Genesis.MaxMembers = len(n.State.Members)
	outcome, err := app.Interpret(n.State, &n.block().Head, &abci.ResponseFinalizeBlock{ValidatorUpdates: []abci.ValidatorUpdate{updateOf(7, 1)}})
	require.NoError(t, err)
	require.ErrorContains(t, outcome.Ignored, "max_members is")
	require.Empty(t, outcome.Execution.Updates.Validators)
}

func TestMisbehaviourHasThePowerAndTimeOfItsHeight(t *testing.T) {
	m, d := growing(), newDisk()
	n := startNode(t, local(t, m, app.Config{History: d}), chainOf(t, 1, 10, 10, 10, 10), d)
	n.grow(4)
	accuse := func(id chain.MemberID, h chain.Height) ([]abci.Misbehavior, error) {
		b := n.block()
		b.Records.Evidence = []chain.Evidence{{Vote: chain.Vote{Signer: id, Height: h}}}
		if _, err := n.app.Check(n.State, b); err != nil {
			return nil, err
		}
		return last[abci.RequestProcessProposal](m).Misbehavior, nil
	}
	address := keyOf(2).Address()
	for h, power := range map[int64]int64{1: 10, 2: 10, 3: 30, 4: 30, 5: 30} {
		got, err := accuse(2, chain.Height(h))
		require.NoError(t, err)
		require.Equal(t, []abci.Misbehavior{{
			Type: abci.MisbehaviorType_DUPLICATE_VOTE, Validator: abci.Validator{Address: address[:], Power: power},
			Height: h, Time: chain.Time(1e18 + h*1e9).Std(), TotalVotingPower: map[int64]int64{10: 40, 30: 65}[power],
		}}, got)
	}
	got, err := accuse(4, 2)
	require.NoError(t, err)
	require.Empty(t, got, "it was no validator yet")

	d.base = 4
	_, err = accuse(2, 1)
	require.ErrorContains(t, err, "block 5 holds evidence of height 1")
}

func TestUnusableUpdatesAreIgnoredByKind(t *testing.T) {
	goodParams := &cmtproto.ConsensusParams{Version: &cmtproto.VersionParams{App: 2}}
	for want, validators := range map[string][]abci.ValidatorUpdate{
		"update 1 has no Ed25519 key":    {updateOf(5, 1), abci.UpdateValidator(make([]byte, 33), 1, "secp256k1")},
		"update 0 has no Ed25519 key":    {{Power: 1}},
		"is named twice":                 {updateOf(5, 1), updateOf(5, 2)},
		"is removed but is not a member": {updateOf(9, 0)},
		"no member would be left":        {updateOf(0, 0), updateOf(1, 0), updateOf(2, 0), updateOf(3, 0)},
		"exceed the limit":               make([]abci.ValidatorUpdate, 2001),
	} {
		n := simpleNode(t, "local", &mock{hook: on(func(r *abci.ResponseFinalizeBlock) {
			r.ValidatorUpdates, r.ConsensusParamUpdates = validators, goodParams
		})})
		outcome := n.run(n.block())
		require.ErrorContains(t, outcome.Ignored, want)
		require.Empty(t, outcome.Execution.Updates.Validators)
		require.EqualValues(t, 2, outcome.Execution.Updates.Params.AppVersion)
		require.Nil(t, n.run(n.block()).Execution.Updates.Params, "the same parameters again are no change")
	}
	for want, params := range map[string]*cmtproto.ConsensusParams{
		"block.max_bytes is 0": {Block: &cmtproto.BlockParams{}},
		"pub_key_types":        {Validator: &cmtproto.ValidatorParams{PubKeyTypes: []string{"secp256k1"}}},
		"only a committee":     {Abci: &cmtproto.ABCIParams{VoteExtensionsEnableHeight: 9}},
	} {
		n := simpleNode(t, "local", &mock{hook: on(func(r *abci.ResponseFinalizeBlock) {
			r.ValidatorUpdates, r.ConsensusParamUpdates = []abci.ValidatorUpdate{updateOf(5, 1)}, params
		})})
		n.State.Chain.Definition.Committee = true
		outcome := n.run(n.block())
		require.ErrorContains(t, outcome.Ignored, want)
		require.Equal(t, chain.Updates{Validators: []chain.ValidatorUpdate{{Key: keyOf(5), Power: 1}}}, outcome.Execution.Updates)
	}
}
