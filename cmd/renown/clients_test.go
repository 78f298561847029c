package main

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func TestATransactionSentAgainKeepsItsFirstResult(t *testing.T) {
	t.Parallel()
	nodes := running(t)
	first, err := nodes[0].Client.Commit(t.Context(), []byte("colour=green"))
	require.NoError(t, err)
	put(t, nodes[0].RPC, "colour", "red")
	for _, n := range nodes {
		n.Kill()
	}
	proctest.StartAll(nodes)
	for _, n := range nodes {
		again, err := n.Client.Commit(t.Context(), []byte("colour=green"))
		require.NoError(t, err)
		require.Equal(t, first, again)
	}
	requireValue(t, nodes[0].RPC, put(t, nodes[1].RPC, "other", "1"), "colour", "red")
}

func TestACommitWithoutAQuorumIsPendingAndRunsOnce(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 4)
	nodes[0].Config.RPC.CommitWait = 50 * time.Millisecond
	proctest.Start(nodes[:2]...)
	tx := []byte("once=1")
	for range 2 {
		var refusal *api.Error
		_, err := nodes[0].Client.Commit(t.Context(), tx)
		require.ErrorAs(t, err, &refusal)
		require.Equal(t, api.StillPending, refusal.Code)
		require.Contains(t, refusal.Data, chain.Sum(tx).String())
		require.Contains(t, refusal.Data, "pending")
	}
	proctest.Start(nodes[2:]...)
	height := nodes[1].Commit("%s", tx)
	nodes[1].Advance(height + 4)
	var found struct {
		Count int `json:"total_count,string"`
	}
	require.NoError(t, nodes[1].Client.Call(t.Context(), "tx_search", client.Params{"query": "app.key='once'"}, &found))
	require.Equal(t, 1, found.Count)
}

// webSocket is a client that reads only when a test tells it to.
type webSocket struct {
	*websocket.Conn
	t *testing.T
}

func (n *local) dial() webSocket {
	conn, response, err := websocket.DefaultDialer.DialContext(n.t.Context(), "ws://"+n.rpc()+"/websocket", nil)
	require.NoError(n.t, err)
	require.NoError(n.t, response.Body.Close())
	require.NoError(n.t, conn.SetReadDeadline(time.Now().Add(proctest.Patience)))
	n.t.Cleanup(func() { conn.Close() })
	return webSocket{conn, n.t}
}

func (w webSocket) read(result any) *api.Error {
	w.t.Helper()
	reply := struct {
		Result any
		Error  *api.Error
	}{Result: result}
	require.NoError(w.t, w.ReadJSON(&reply))
	return reply.Error
}

func (w webSocket) call(method string, params client.Params, result any) {
	w.t.Helper()
	require.NoError(w.t, w.WriteJSON(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": params}))
	require.Nil(w.t, w.read(result))
}

func TestAwkwardBytesSurviveEveryTransport(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 1)[0]
	proctest.Start(n)
	socket := n.dial()
	byURL := func(path string, result any) {
		_, body := fetchURL(t, n.rpc(), path)
		require.NotContains(t, body, `"error"`)
		require.NoError(t, json.Unmarshal([]byte(body), &struct{ Result any }{result}))
	}
	post := func(method string, params client.Params, result any) {
		require.NoError(t, n.Client.Call(t.Context(), method, params, result))
	}
	const awkward = "=+ & % \" \x00"
	var receipts [3]api.Receipt
	quoted := `"0` + strings.NewReplacer(`"`, `\"`, "\x00", `\u0000`).Replace(awkward) + `"`
	byURL("/broadcast_tx_commit?tx="+strings.ReplaceAll(url.QueryEscape(quoted), "+", "%20"), &receipts[0])
	post("broadcast_tx_commit", client.Params{"tx": []byte("1" + awkward)}, &receipts[1])
	socket.call("broadcast_tx_commit", client.Params{"tx": []byte("2" + awkward)}, &receipts[2])
	for i, receipt := range receipts {
		var found [3]struct{ Tx []byte }
		byURL("/tx?hash=0x"+receipt.Hash, &found[0])
		post("tx", client.Params{"hash": receipt.Hash}, &found[1])
		socket.call("tx", client.Params{"hash": receipt.Hash}, &found[2])
		for _, f := range found {
			require.Equal(t, fmt.Sprint(i)+awkward, string(f.Tx))
		}
	}
	for doubtful, spelling := range map[string]string{`"a=b+c"`: "%2B", `"a=%5C%22%00"`: `\u0000`} {
		_, body := fetchURL(t, n.rpc(), "/broadcast_tx_commit?tx="+doubtful)
		require.Contains(t, body, spelling)
	}
}

const crowd = 5000

var everyTx = client.Params{"query": "tm.event='Tx'"}

// crowdedBlock commits one block of many transactions.
func (n *local) crowdedBlock(padding int) chain.Height {
	txs := make([][]byte, crowd)
	for i := range txs {
		txs[i] = fmt.Appendf(nil, "k%d=%*s", i, padding, "")
	}
	_, err := n.Submit(n.t.Context(), chain.NewTxs(txs))
	require.NoError(n.t, err)
	height := n.Commit("%s", txs[0])
	require.Equal(n.t, height, n.Commit("%s", txs[crowd-1]))
	return height
}

func (w webSocket) requireCrowd() {
	for i := range crowd {
		var event struct {
			Data struct {
				Value struct{ TxResult struct{ Index int } }
			}
		}
		require.Nil(w.t, w.read(&event))
		require.Equal(w.t, i, event.Data.Value.TxResult.Index)
	}
}

func TestAStalledSubscriberCostsAQuickOneNothing(t *testing.T) {
	t.Parallel()
	n := localNetwork(t, 1)[0]
	proctest.Start(n)
	quick, stalled, resumed := n.dial(), n.dial(), n.dial()
	quick.call("subscribe", everyTx, nil)
	stalled.call("subscribe", everyTx, nil)
	height := n.crowdedBlock(0)
	quick.requireCrowd()
	resumed.call("subscribe", client.Params{"query": everyTx["query"], "from_height": fmt.Sprint(height)}, nil)
	resumed.requireCrowd()
}
