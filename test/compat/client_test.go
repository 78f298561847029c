//go:build heavy

package compat

import (
	"encoding/base64"
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/cometbft/cometbft/libs/bytes"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	results "github.com/cometbft/cometbft/rpc/core/types"
	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

type params = map[string]any

// socket is CometBFT's websocket client. Its typed client sends only
// subscriptions that way, so the other routes go by name.
type socket struct {
	t *testing.T
	*jsonrpc.WSClient
}

func receive[T any](t *testing.T, from <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-from:
	case <-time.After(proctest.Patience):
		t.Fatal("nothing came")
	}
	return v
}

func ask[T any](s socket, route string, p params) *T {
	s.t.Helper()
	require.NoError(s.t, s.Call(s.t.Context(), route, p))
	reply, result := receive(s.t, s.ResponsesCh), new(T)
	require.Nil(s.t, reply.Error, route)
	require.NoError(s.t, cmtjson.Unmarshal(reply.Result, result), route)
	return result
}

// both takes a call's result over HTTP, and demands the same over the websocket.
func both[T any](result *T, err error) func(socket, string, params) *T {
	return func(s socket, route string, p params) *T {
		s.t.Helper()
		require.NoError(s.t, err, route)
		require.Equal(s.t, result, ask[T](s, route, p), route)
		return result
	}
}

func TestHeavyCometBFTsClientOnEveryRoute(t *testing.T) {
	t.Parallel()
	consensus := cmt.DefaultConsensusParams()
	consensus.Block.MaxGas, consensus.Authority.Authority = 1_000_000, "the board"
	members := migrate(t, cmt.GenesisDoc{ConsensusParams: consensus, AppState: []byte(`{}`)})
	for _, m := range members {
		m.Start()
	}
	m := members[0]
	m.AwaitStatus("links to all", func(s api.Status) bool { return s.Consensus.Ready && len(s.Consensus.Unlinked) == 0 })
	ws, err := jsonrpc.NewWS("http://"+m.RPC, "/websocket")
	require.NoError(t, err)
	require.NoError(t, ws.Start())
	t.Cleanup(func() { require.NoError(t, ws.Stop()) })
	s := socket{t, ws}

	checkEvents(t, m)
	tx, height := checkBroadcasts(t, m, s)
	// Without a quorum, and with the follow-up in, the chain stands still.
	m.reach(height + 1)
	for _, other := range members[2:] {
		other.Kill()
	}
	m.AwaitStatus("the loss of two links", func(s api.Status) bool { return len(s.Consensus.Unlinked) == 2 })
	checkBlocks(t, m, s, tx, height)
	checkChain(t, m, s, consensus)
	checkNode(t, m, s, height+1)

	ctx, c := t.Context(), m.comet
	_, err = c.ConsensusState(ctx)
	require.ErrorContains(t, err, "consensus_state")
	_, err = c.DumpConsensusState(ctx)
	require.ErrorContains(t, err, "dump_consensus_state")
	_, err = c.BroadcastEvidence(ctx, &cmt.DuplicateVoteEvidence{})
	require.ErrorContains(t, err, "broadcast_evidence")
}

func checkEvents(t *testing.T, m *member) {
	ctx, c := t.Context(), m.comet
	require.NoError(t, c.Start())
	defer func() { require.NoError(t, c.Stop()) }()
	const txQuery = "tm.event='Tx' AND app.key='watched'"
	txs, err := c.Subscribe(ctx, "", txQuery, 1000)
	require.NoError(t, err)
	streams := map[string]<-chan results.ResultEvent{}
	for _, event := range []string{cmt.EventNewBlock, cmt.EventNewBlockHeader, cmt.EventNewBlockEvents} {
		streams[event], err = c.Subscribe(ctx, "", cmt.QueryForEvent(event).String(), 1000)
		require.NoError(t, err)
	}
	// Subscribe does not wait for the node's answer, but a socket's calls run in
	// order: an event of the last subscription shows that all are in place.
	for i := 0; len(streams[cmt.EventNewBlockEvents]) == 0; i++ {
		require.Less(t, i, 500, "no event came")
		m.commit(fmt.Sprintf("unwatched=%d", i))
	}
	height := m.commit("watched=yes")
	got := receive(t, txs).Data.(cmt.EventDataTx)
	require.Equal(t, height, got.Height)
	require.Equal(t, "watched=yes", string(got.Tx))
	for event, stream := range streams {
		for at := int64(0); at != height; {
			switch data := receive(t, stream).Data.(type) {
			case cmt.EventDataNewBlock:
				at = data.Block.Height
			case cmt.EventDataNewBlockHeader:
				at = data.Header.Height
			case cmt.EventDataNewBlockEvents:
				at = data.Height
			default:
				t.Fatalf("%s gave a %s", event, reflect.TypeOf(data))
			}
			require.LessOrEqual(t, at, height, event)
		}
	}
	require.NoError(t, c.Unsubscribe(ctx, "", txQuery))
	require.NoError(t, c.UnsubscribeAll(ctx, ""))
}

// checkBroadcasts returns the last transaction, and its height.
func checkBroadcasts(t *testing.T, m *member, s socket) (cmt.Tx, int64) {
	ctx, c := t.Context(), m.comet
	// The typed client hides the answers to these three.
	query := params{"query": "tm.event='Tx'"}
	for _, end := range []struct {
		route string
		p     params
	}{{"unsubscribe", query}, {"unsubscribe_all", params{}}} {
		ask[results.ResultSubscribe](s, "subscribe", query)
		ask[results.ResultUnsubscribe](s, end.route, end.p)
	}

	sent := func(tx string, r *results.ResultBroadcastTx, err error) {
		require.NoError(t, err)
		require.Zero(t, r.Code)
		require.EqualValues(t, cmt.Tx(tx).Hash(), r.Hash)
	}
	r, err := c.BroadcastTxSync(ctx, cmt.Tx("a=1"))
	sent("a=1", r, err)
	r, err = c.BroadcastTxAsync(ctx, cmt.Tx("b=2"))
	sent("b=2", r, err)
	sent("c=3", ask[results.ResultBroadcastTx](s, "broadcast_tx_sync", params{"tx": cmt.Tx("c=3")}), nil)
	sent("d=4", ask[results.ResultBroadcastTx](s, "broadcast_tx_async", params{"tx": cmt.Tx("d=4")}), nil)
	batch := c.NewBatch()
	for _, tx := range []string{"e=5", "f=6"} {
		_, err = batch.BroadcastTxSync(ctx, cmt.Tx(tx))
		require.NoError(t, err)
	}
	replies, err := batch.Send(ctx)
	require.NoError(t, err)
	sent("f=6", replies[1].(*results.ResultBroadcastTx), nil)

	tx := cmt.Tx("colour=green")
	receipt := ask[results.ResultBroadcastTxCommit](s, "broadcast_tx_commit", params{"tx": tx})
	require.Equal(t, receipt.Height, m.commit(string(tx)), "a retry gives the first result")
	m.requireWrites("a=1", "b=2", "c=3", "d=4", "e=5", "f=6")
	return tx, receipt.Height
}

func checkBlocks(t *testing.T, m *member, s socket, tx cmt.Tx, height int64) {
	ctx, c, at := t.Context(), m.comet, params{"height": height}
	block := both(c.Block(ctx, &height))(s, "block", at)
	hash, header := block.BlockID.Hash, &block.Block.Header
	require.Contains(t, block.Block.Txs, tx)
	require.EqualValues(t, block.Block.Txs.Hash(), header.DataHash)
	require.Equal(t, block, both(c.BlockByHash(ctx, hash))(s, "block_by_hash", params{"hash": []byte(hash)}))
	require.Equal(t, header, both(c.Header(ctx, &height))(s, "header", at).Header)
	require.Equal(t, header, both(c.HeaderByHash(ctx, hash))(s, "header_by_hash", params{"hash": hash}).Header)
	require.Equal(t, hash, both(c.Commit(ctx, &height))(s, "commit", at).Commit.BlockID.Hash)

	metas := both(c.BlockchainInfo(ctx, height, height+1))(s, "blockchain", params{"minHeight": height, "maxHeight": height + 1}).BlockMetas
	require.Len(t, metas, 2)
	require.Equal(t, *header, metas[1].Header)
	ran := both(c.BlockResults(ctx, &height))(s, "block_results", at)
	require.EqualValues(t, cmt.NewResults(ran.TxsResults).Hash(), metas[0].Header.LastResultsHash)
	require.EqualValues(t, ran.AppHash, metas[0].Header.AppHash)
	set := both(c.Validators(ctx, &height, nil, nil))(s, "validators", at)
	require.Equal(t, 4, set.Total)
	require.EqualValues(t, cmt.NewValidatorSet(set.Validators).Hash(), header.ValidatorsHash)

	found := both(c.Tx(ctx, tx.Hash(), true))(s, "tx", params{"hash": tx.Hash(), "prove": true})
	require.NoError(t, found.Proof.Validate(header.DataHash))
	query := "app.key='colour'"
	require.Equal(t, []*results.ResultTx{found}, both(c.TxSearch(ctx, query, true, nil, nil, "asc"))(s, "tx_search", params{"query": query, "prove": true}).Txs)
	query = fmt.Sprintf("block.height>=%d", height)
	page := both(c.BlockSearch(ctx, query, new(2), new(1), "desc"))(s, "block_search", params{"query": query, "page": 2, "per_page": 1, "order_by": "desc"})
	require.Equal(t, results.ResultBlockSearch{Blocks: []*results.ResultBlock{block}, TotalCount: 2}, *page)
}

func checkChain(t *testing.T, m *member, s socket, consensus *cmt.ConsensusParams) {
	ctx, c := t.Context(), m.comet
	require.Equal(t, *consensus, both(c.ConsensusParams(ctx, nil))(s, "consensus_params", params{}).ConsensusParams)
	genesis := both(c.Genesis(ctx))(s, "genesis", params{}).Genesis
	require.Equal(t, consensus, genesis.ConsensusParams)
	require.Equal(t, m.key.PubKey(), genesis.Validators[0].PubKey)
	text, err := base64.StdEncoding.DecodeString(both(c.GenesisChunked(ctx, 0))(s, "genesis_chunked", params{"chunk": 0}).Data)
	require.NoError(t, err)
	whole, err := cmt.GenesisDocFromJSON(text)
	require.NoError(t, err)
	require.Equal(t, genesis, whole)
}

func checkNode(t *testing.T, m *member, s socket, height int64) {
	ctx, c := t.Context(), m.comet
	both(c.Health(ctx))(s, "health", params{})
	status := both(c.Status(ctx))(s, "status", params{})
	require.Equal(t, "moved", status.NodeInfo.Network)
	require.Equal(t, height, status.SyncInfo.LatestBlockHeight)
	require.Equal(t, results.ValidatorInfo{Address: m.key.PubKey().Address(), PubKey: m.key.PubKey(), VotingPower: 10}, status.ValidatorInfo)
	links, err := c.NetInfo(ctx)
	require.NoError(t, err)
	require.Len(t, links.Peers, 1)
	require.Equal(t, links.Peers[0].NodeInfo, ask[results.ResultNetInfo](s, "net_info", params{}).Peers[0].NodeInfo)

	require.Equal(t, height, both(c.ABCIInfo(ctx))(s, "abci_info", params{}).Response.LastBlockHeight)
	key := bytes.HexBytes("colour")
	answer := both(c.ABCIQueryWithOptions(ctx, "", key, rpcclient.ABCIQueryOptions{Prove: true}))(s, "abci_query", params{"data": key, "prove": true}).Response
	require.Equal(t, "green", string(answer.Value))
	require.NotEmpty(t, answer.ProofOps.Ops)
	require.NotZero(t, both(c.CheckTx(ctx, cmt.Tx("no separator")))(s, "check_tx", params{"tx": cmt.Tx("no separator")}).Code)

	waiting := cmt.Tx("no=quorum")
	_, err = c.BroadcastTxSync(ctx, waiting)
	require.NoError(t, err)
	m.AwaitStatus("a pending transaction", func(s api.Status) bool { return s.Consensus.MempoolTxs == 1 })
	require.Equal(t, []cmt.Tx{waiting}, both(c.UnconfirmedTxs(ctx, nil))(s, "unconfirmed_txs", params{}).Txs)
	require.Equal(t, 1, both(c.NumUnconfirmedTxs(ctx))(s, "num_unconfirmed_txs", params{}).Total)
}
