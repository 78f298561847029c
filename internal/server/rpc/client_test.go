package rpc

import (
	"encoding/base64"
	"errors"
	"fmt"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmtclient "github.com/cometbft/cometbft/rpc/client"
	ctypes "github.com/cometbft/cometbft/rpc/core/types"
	cmtrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	cmt "github.com/cometbft/cometbft/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

func validatorUpdate(i int, power int64) abci.ValidatorUpdate {
	k := key(i)
	return abci.Ed25519ValidatorUpdate(k[:], power)
}

// eventful makes a chain whose first block adds a member and changes a
// parameter, and whose second holds evidence and lacks a vote.
func (n *node) eventful() (blocks []*chain.Block) {
	n.with(func() {
		n.updates.ValidatorUpdates = []abci.ValidatorUpdate{validatorUpdate(4, 11)}
		n.updates.ConsensusParamUpdates = &cmtproto.ConsensusParams{Block: &cmtproto.BlockParams{MaxBytes: 9 << 20, MaxGas: 99}}
	})
	blocks = append(blocks, n.commit("a=1", "b=2", ""))
	vote := chain.Vote{Kind: chain.Prepare, Height: 1, Block: chain.Hash{2}, Signer: 1, Sig: chain.Signature{1}}
	other := vote
	other.Block = chain.Hash{1}
	n.with(func() { n.absent, n.evidence = 3, []chain.Evidence{chain.Equivocation(vote, other)} })
	return append(blocks, n.commit("a=3"), n.commit(), n.commit("c=4"))
}

func TestCometBFTsClientReadsTheChain(t *testing.T) {
	n, ctx := start(t), t.Context()
	c := n.client()
	equal(t, "height before a block", must(c.Status(ctx))(t).SyncInfo.LatestBlockHeight, 0)
	blocks := n.eventful()
	set := func(h int64) *cmt.ValidatorSet {
		return &cmt.ValidatorSet{Validators: must(c.Validators(ctx, &h, nil, nil))(t).Validators}
	}
	metas := must(c.BlockchainInfo(ctx, 0, 0))(t)
	equal(t, "metas", [2]int64{metas.LastHeight, int64(len(metas.BlockMetas))}, [2]int64{4, 4})
	for i, want := range blocks {
		h, hash := int64(i+1), want.Hash()
		got := must(c.Block(ctx, &h))(t)
		b := got.Block
		check(t, errors.Join(b.Header.ValidateBasic(), b.LastCommit.ValidateBasic(), got.BlockID.ValidateBasic()))
		equal(t, "hash", got.BlockID.Hash.Bytes(), hash[:])
		equal(t, "time", b.Time, want.Header.Time.Std())
		equal(t, "app hash", b.AppHash.String(), fmt.Sprintf("%X", want.Header.AppHash))
		equal(t, "leader", b.ProposerAddress.String(), key(int(want.Header.Leader)).Address().String())
		// CometBFT's own code arrives at these hashes.
		equal(t, "data hash", b.Data.Hash(), b.DataHash)
		equal(t, "validators hash", set(h).Hash(), b.ValidatorsHash)
		equal(t, "next validators hash", set(h+1).Hash(), b.NextValidatorsHash)
		params := must(c.ConsensusParams(ctx, &h))(t).ConsensusParams
		equal(t, "consensus hash", params.Hash(), b.ConsensusHash)
		equal(t, "max gas", params.Block.MaxGas, []int64{-1, 99, 99, 99}[i])
		equal(t, "members", set(h).Size(), []int{4, 4, 5, 5}[i])

		equal(t, "meta", *metas.BlockMetas[3-i], cmt.BlockMeta{BlockID: got.BlockID, BlockSize: int(want.Size()), Header: b.Header, NumTxs: want.Txs.Len()})
		equal(t, "header", *must(c.Header(ctx, &h))(t).Header, b.Header)
		equal(t, "header by hash", *must(c.HeaderByHash(ctx, hash[:]))(t).Header, b.Header)
		equal(t, "block by hash", must(c.BlockByHash(ctx, hash[:]))(t).BlockID, got.BlockID)

		commit := must(c.Commit(ctx, &h))(t)
		check(t, commit.Commit.ValidateBasic())
		equal(t, "canonical", commit.CanonicalCommit, h < 4)
		equal(t, "places", len(commit.Commit.Signatures), set(h).Size())
		for j, v := range set(h).Validators {
			sig, absent := commit.Commit.Signatures[j], h > 1 && v.Address.String() == key(3).Address().String()
			equal(t, "absent", sig.BlockIDFlag == cmt.BlockIDFlagAbsent, absent)
			equal(t, "signer", absent || sig.ValidatorAddress.String() == v.Address.String(), true)
		}
		if h < 4 {
			child := must(c.Block(ctx, new(h+1)))(t).Block
			equal(t, "last commit", child.LastCommit.Signatures, commit.Commit.Signatures)
			equal(t, "last block", child.LastBlockID, got.BlockID)
			equal(t, "results hash", cmt.NewResults(must(c.BlockResults(ctx, &h))(t).TxsResults).Hash(), child.LastResultsHash)
		}
	}
	evidence := must(c.Block(ctx, new(int64(2))))(t).Block.Evidence.Evidence
	check(t, evidence[0].ValidateBasic())
	equal(t, "offender", fmt.Sprintf("%X", evidence[0].ABCI()[0].Validator.Address), key(1).Address().String())

	results := must(c.BlockResults(ctx, new(int64(1))))(t)
	equal(t, "result", results.TxsResults[1], resultOf("b=2", 1))
	equal(t, "events", results.FinalizeBlockEvents, event("tally", "txs", "3"))
	equal(t, "updates", results.ValidatorUpdates, []abci.ValidatorUpdate{validatorUpdate(4, 11)})
	equal(t, "parameters", results.ConsensusParamUpdates.Block.MaxGas, 99)
	equal(t, "app hash", results.AppHash, []byte{0xaa, 1})

	page := must(c.Validators(ctx, nil, new(2), new(3)))(t)
	equal(t, "page", [3]int{int(page.BlockHeight), page.Count, page.Total}, [3]int{5, 2, 5})
	_, err := c.Validators(ctx, nil, new(1<<62), new(3))
	says(t, err, "within [1, 2]")
	equal(t, "unknown block", must(c.BlockByHash(ctx, make([]byte, 32)))(t).Block, nil)
	equal(t, "unknown header", must(c.HeaderByHash(ctx, make([]byte, 32)))(t).Header, nil)

	check(t, n.cfg.Store.Prune(3))
	for h, want := range map[int64]string{0: "greater than 0", 2: "lowest height is 3", 5: "current blockchain height 4"} {
		_, err := c.Block(ctx, &h)
		says(t, err, want)
	}
	sync := must(c.Status(ctx))(t).SyncInfo
	equal(t, "sync", fmt.Sprint(sync.EarliestBlockHeight, sync.EarliestBlockHash, sync.LatestBlockHeight, sync.LatestAppHash, sync.LatestBlockTime),
		fmt.Sprint(3, " ", blocks[2].Hash(), " 4 AA03 ", blocks[3].Header.Time.Std()))
}

func TestOldHeightsReadAsTheyDidWhenNew(t *testing.T) {
	n := start(t)
	n.eventful()
	paths := []string{"/header?height=4", "/block?height=2", "/reputation?height=3", "/lineup?height=5", "/consensus_params?height=2"}
	read := func() (results []string) {
		for _, path := range paths {
			r := n.get(path)
			check(t, r.err())
			results = append(results, string(r.Result))
		}
		return results
	}
	before := read()
	for range 150 {
		n.commit()
	}
	equal(t, "results", read(), before)
	metas := must(n.client().BlockchainInfo(t.Context(), 1, 70))(t).BlockMetas
	equal(t, "range", [3]int64{int64(len(metas)), metas[0].Header.Height, metas[19].Header.Height}, [3]int64{20, 70, 51})
}

func TestCometBFTsClientUsesTheNodeAndTheApp(t *testing.T) {
	n, ctx := start(t), t.Context()
	c, self := n.client(), key(0)
	n.with(func() { n.status.Peers = []Peer{{Key: key(2), Address: "192.0.2.1:5", Outbound: true}} })
	must(c.Health(ctx))(t)
	status := must(c.Status(ctx))(t)
	equal(t, "key", status.ValidatorInfo.PubKey.Equals(ed25519.PubKey(self[:])), true)
	equal(t, "status", fmt.Sprint(status.ValidatorInfo.VotingPower, status.NodeInfo.Network, status.NodeInfo.Moniker), "10testfirst")
	peers := must(c.NetInfo(ctx))(t)
	equal(t, "peer", fmt.Sprint(peers.NPeers, peers.Peers[0].NodeInfo.Moniker, peers.Peers[0].RemoteIP, peers.Peers[0].IsOutbound), `1m"2192.0.2.1true`)

	genesis := must(c.Genesis(ctx))(t).Genesis
	check(t, genesis.ValidateAndComplete())
	equal(t, "genesis", fmt.Sprint(genesis.ChainID, genesis.Validators[2].Power, string(genesis.AppState)), `test12{"a":[1]}`)
	chunk := must(base64.StdEncoding.DecodeString(must(c.GenesisChunked(ctx, 0))(t).Data))(t)
	equal(t, "chunk", must(cmt.GenesisDocFromJSON(chunk))(t), genesis)

	equal(t, "info", &must(c.ABCIInfo(ctx))(t).Response, must(n.Info(ctx))(t))
	query := must(c.ABCIQueryWithOptions(ctx, "/p", []byte("k\x00"), cmtclient.ABCIQueryOptions{Height: 3, Prove: true}))(t)
	equal(t, "query", &query.Response, must(n.Query(ctx, &abci.RequestQuery{Path: "/p", Data: []byte("k\x00"), Height: 3, Prove: true}))(t))
	equal(t, "no proof", must(c.ABCIQuery(ctx, "", nil))(t).Response.ProofOps, nil)
	equal(t, "check", must(c.CheckTx(ctx, []byte("bad")))(t).String(), rejection.String())

	hash := hashOf("bad")
	equal(t, "rejected", *must(c.BroadcastTxSync(ctx, []byte("bad")))(t), ctypes.ResultBroadcastTx{Code: 7, Data: rejection.Data, Log: rejection.Log, Codespace: "app", Hash: hash[:]})
	batch := c.NewBatch()
	first := must(batch.BroadcastTxSync(ctx, []byte("a")))(t)
	must(batch.BroadcastTxAsync(ctx, []byte("bc")))(t)
	must(batch.Send(ctx))(t)
	equal(t, "hash", first.Hash.String(), hashOf("a").String())
	equal(t, "listed", *must(c.UnconfirmedTxs(ctx, new(1)))(t), ctypes.ResultUnconfirmedTxs{Count: 1, Total: 2, TotalBytes: 3, Txs: []cmt.Tx{[]byte("a")}})
	equal(t, "counted", *must(c.NumUnconfirmedTxs(ctx))(t), ctypes.ResultUnconfirmedTxs{Count: 2, Total: 2, TotalBytes: 3})
	n.with(func() { n.submitted = func() { n.commit() } })
	receipt := must(c.BroadcastTxCommit(ctx, []byte("d=1")))(t)
	equal(t, "result", &receipt.TxResult, resultOf("d=1", 1))
	equal(t, "height", receipt.Height, 1)

	var byForm ctypes.ResultABCIQuery
	must(must(cmtrpc.NewURI(n.url))(t).Call(ctx, "abci_query", map[string]any{"path": "a b+", "data": []byte("+"), "height": int64(2), "prove": true}, &byForm))(t)
	equal(t, "by form", fmt.Sprintf("%s %s %d", byForm.Response.Log, byForm.Response.Key, byForm.Response.Height), "a b+ + 2")

	_, err := c.DumpConsensusState(ctx)
	says(t, err, "lacks CometBFT's route dump_consensus_state")
	says(t, n.get("/statsu").Error, `did you mean "status"`)
	says(t, n.get("/subscribe").Error, "need a websocket")
}

func TestEveryReadIsTheSameOverTheWebsocket(t *testing.T) {
	n := start(t)
	block := n.eventful()[0].Hash()
	ws := must(cmtrpc.NewWS(n.url, "/websocket"))(t)
	check(t, ws.Start())
	defer func() { check(t, ws.Stop()) }()
	plain := must(cmtrpc.New(n.url))(t)
	for name, r := range n.routes {
		if r.answer == nil || name == "subscribe" || name == "unsubscribe" || name == "unsubscribe_all" {
			continue
		}
		// No two challenges are alike, and this chain's protocol has no topics.
		if name == "challenge" || name == "order" || name == "points" || name == "protocol_query" {
			continue
		}
		params := map[string]any{"hash": block[:], "tx": []byte("a"), "query": "app.key='a'", "prove": true, "from": 1}
		if name == "tx" {
			params["hash"] = cmt.Tx("a=1").Hash()
		}
		check(t, ws.Call(t.Context(), name, params))
		got := <-ws.ResponsesCh
		var want rawResult
		must(plain.Call(t.Context(), name, params, &want))(t)
		equal(t, name, string(got.Result), string(want))
	}
}

type rawResult string

func (r *rawResult) UnmarshalJSON(b []byte) error {
	*r = rawResult(b)
	return nil
}

func TestCometBFTsClientGetsEveryKindOfEvent(t *testing.T) {
	n, ctx := start(t), t.Context()
	c := n.client()
	check(t, c.Start())
	defer func() { check(t, c.Stop()) }()
	events := map[string]<-chan ctypes.ResultEvent{}
	for _, kind := range []string{"NewBlock", "NewBlockHeader", "NewBlockEvents", "NewEvidence", "ValidatorSetUpdates"} {
		events[kind] = must(c.Subscribe(ctx, "", "tm.event='"+kind+"'", 10))(t)
	}
	const txQuery = "tm.event = 'Tx'  AND app.key='a' AND tx.height>1"
	txs := must(c.Subscribe(ctx, "", txQuery, 10))(t)
	eventually(t, "all are subscribed", func() bool { return n.feed.followers.Load() == 6 })
	n.eventful()

	want := must(c.Block(ctx, new(int64(1))))(t)
	block := (<-events["NewBlock"]).Data.(cmt.EventDataNewBlock)
	equal(t, "block", must(cmtjson.Marshal(ctypes.ResultBlock{BlockID: block.BlockID, Block: block.Block}))(t), must(cmtjson.Marshal(want))(t))
	equal(t, "result", block.ResultFinalizeBlock.TxResults[0], resultOf("a=1", 1))
	equal(t, "header", (<-events["NewBlockHeader"]).Data.(cmt.EventDataNewBlockHeader).Header, want.Block.Header)
	equal(t, "events", (<-events["NewBlockEvents"]).Data.(cmt.EventDataNewBlockEvents), cmt.EventDataNewBlockEvents{Height: 1, Events: event("tally", "txs", "3"), NumTxs: 3})
	equal(t, "evidence", (<-events["NewEvidence"]).Data.(cmt.EventDataNewEvidence).Evidence.Height(), 1)
	equal(t, "update", (<-events["ValidatorSetUpdates"]).Data.(cmt.EventDataValidatorSetUpdates).ValidatorUpdates[0].VotingPower, 11)
	tx := <-txs
	equal(t, "tx", tx.Data.(cmt.EventDataTx).TxResult, abci.TxResult{Height: 2, Tx: []byte("a=3"), Result: *resultOf("a=3", 2)})
	equal(t, "keys", tx.Events, map[string][]string{"tm.event": {"Tx"}, "app.key": {"a"}, "tx.height": {"2"}, "tx.hash": {hashOf("a=3").String()}})

	check(t, c.Unsubscribe(ctx, "", txQuery))
	eventually(t, "one has left", func() bool { return n.feed.followers.Load() == 5 })
	check(t, c.UnsubscribeAll(ctx, ""))
	eventually(t, "all have left", func() bool { return n.feed.followers.Load() == 0 })
}

func TestOurOwnRoutes(t *testing.T) {
	n := start(t)
	n.with(func() { n.absent, n.status.Round, n.status.Peers = 3, 1, []Peer{{Key: key(1)}, {Key: key(9)}} })
	for range 12 {
		n.commit()
	}
	state := n.state()
	lineup, gone := state.LineupWith(chain.Updates{}), api.Member{Name: `m"3`, Address: key(3).Address().String()}
	equal(t, "status", resultAs[api.Status](t, n.get("/status")).Consensus, api.Consensus{
		RulesStatus: api.RulesStatus{
			Rules: chain.Rules1, RulesFrom: 1, NewestRules: chain.NewestRules, Consented: []api.Member{}, Outdated: []api.Member{},
			AdoptionWaits: "the members who have consented hold 0 of the power 42, and it takes 29",
		},
		Version: "v1", Protocol: "renown", GenesisHash: state.Chain.Domain.Genesis.String(), Height: 13, Round: 1, Leader: member(state, lineup.Leader(1)),
		Members: 4, Voters: 4, Missing: []api.Member{gone}, Unlinked: []api.Member{member(state, 2), gone}, ColludersToFork: 2, Ready: true,
	})
	n.with(func() { n.status.Peers[1].Key = key(2) })
	equal(t, "quorum", resultAs[api.Status](t, n.get("/status")).Consensus.QuorumLinked, true)

	for id, m := range resultAs[api.Reputation](t, n.get("/reputation")).Members {
		want := state.Protocol.Standing(chain.MemberID(id))
		equal(t, "standing", fmt.Sprint(m.Role, m.Score, m.Why, m.Details), fmt.Sprint(want.Role, want.Score, want.Why, want.Details))
		equal(t, "flags", [3]bool{m.Missing, m.Conduct == "missing", m.LeadsNext}, [3]bool{id == 3, id == 3, chain.MemberID(id) == lineup.Leader(0)})
	}
	equal(t, "missing at first", resultAs[api.Reputation](t, n.get("/reputation?height=1")).Members[3].Missing, false)
	got := resultAs[api.Lineup](t, n.get("/lineup"))
	equal(t, "lineup", fmt.Sprint(got.Height, got.TotalWeight, got.Quorum, got.Voters[2].Weight, got.Leaders[3], got.Route, got.FastFinality),
		fmt.Sprint(13, 42, 29, 12, gone, lineup.Route.Name(), lineup.Fast))
	says(t, n.get("/lineup?height=14").Error, "height 13")

	n.with(func() { n.status = Status{NotReady: errors.New("joining")} })
	equal(t, "reason", resultAs[api.Status](t, n.get("/status")).Consensus.NotReady, "joining")
	says(t, n.get("/reputation").Error, "no state yet")
	says(t, n.get("/block").Error, "no block yet")
}

func TestColludersToFork(t *testing.T) {
	for want, weights := range map[int][]chain.Power{1: {1, 0, 1, 1, 2}, 2: {1, 1, 1, 1}, 3: {1, 1, 1, 1, 1, 1, 1}} {
		equal(t, fmt.Sprint(weights), colluders(chain.NewVoters(weights)), want)
	}
}

func TestARouteThatPanicsIsContained(t *testing.T) {
	n := start(t)
	s := New(n.cfg)
	s.routes["points"] = &route{params: []string{"height"}, answer: func(x *exchange, args *jsonrpc.Args) error {
		state, err := x.stateArg(args)
		if err != nil {
			return err
		}
		return x.marshal([]chain.Height{7}[state.Height-1:][:1])
	}}
	n.commit()
	answer := func(body string) string {
		x := s.newExchange(n.conns.Add(n.connect()))
		defer x.release()
		must(x.parser.Parse([]byte(body), 1))(t)
		x.answerAll(t.Context())
		return string(x.out.B)
	}
	equal(t, "reply", answer(call("points", `"height":1`)), `{"jsonrpc":"2.0","id":1,"result":[7]}`)
	says(t, errors.New(answer(call("points", ""))), "points failed inside the node")
}
