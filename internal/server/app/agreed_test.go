package app_test

import (
	"fmt"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/server/app"
)

const imitation = protocol.AgreedPrefix + `{"point":"road","state":"clear"}`

// announcing makes a state agree on one fact in every block.
type announcing struct{ protocol.State }

func (announcing) Announce(head *chain.Head) [][]byte {
	return [][]byte{fmt.Appendf(nil, `{"state":"h=%d"}`, head.Header.Height)}
}

func TestAgreedFactsFollowTheTransactionsAndLeaveNoResult(t *testing.T) {
	everyWay(t, func(t *testing.T, scheme string) {
		m := &mock{hook: on(func(r *abci.ResponseFinalizeBlock) {
			r.Events, r.TxResults[len(r.TxResults)-1].Events = []abci.Event{{Type: "block"}}, []abci.Event{{Type: "fact"}}
		})}
		n := simpleNode(t, scheme, m)
		n.State.Protocol = announcing{n.State.Protocol}
		outcome := n.run(n.block("a", imitation, "b"))
		got := last[abci.RequestFinalizeBlock](m).Txs
		require.Equal(t, `["a" "" "b" "renown/agreed/1={\"state\":\"h\\u003d1\"}"]`, fmt.Sprintf("%q", got))
		require.Len(t, outcome.Reply.TxResults, 3)
		require.Equal(t, "b", string(outcome.Reply.TxResults[2].Data))
		require.Equal(t, app.ResultsHash(outcome.Reply.TxResults), outcome.Execution.ResultsHash)
		require.Equal(t, []abci.Event{{Type: "block"}, {Type: "fact"}}, outcome.Reply.Events)
	})
}

func TestAnAgreedFactNeedsAResult(t *testing.T) {
	n := simpleNode(t, "local", &mock{hook: on(func(r *abci.ResponseFinalizeBlock) { r.TxResults = r.TxResults[:1] })})
	n.State.Protocol = announcing{n.State.Protocol}
	_, err := n.app.Finalize(chain.Final{Block: n.block("a")}, n.State)
	require.ErrorContains(t, err, "1 results for 1 transactions and the 1 agreed facts")
}

func TestNoTransactionImitatesAnAgreedFact(t *testing.T) {
	m := &mock{hook: on(func(r *abci.ResponsePrepareProposal) { r.Txs = append(r.Txs, []byte(imitation)) })}
	n := simpleNode(t, "local", m)

	replies, err := n.app.CheckTxs(txsOf("a", imitation, "b").Data, false)
	require.NoError(t, err)
	require.Equal(t, "ab", string(replies[0].Data)+string(replies[2].Data))
	require.NotZero(t, replies[1].Code)
	reply, err := n.app.CheckTx(t.Context(), []byte(imitation))
	require.NoError(t, err)
	require.Contains(t, reply.Log, "may not begin with")
	require.Len(t, requests[abci.RequestCheckTx](m), 2)

	built, err := n.app.Build(n.State, &n.block().Head, nil, txsOf("a"), 1000)
	require.NoError(t, err)
	require.Equal(t, txsOf("a"), built)

	accepted, err := n.app.Check(n.State, n.block("a", imitation))
	require.NoError(t, err)
	require.False(t, accepted)
	require.Empty(t, requests[abci.RequestProcessProposal](m))
}
