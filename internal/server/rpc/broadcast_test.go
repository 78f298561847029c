package rpc

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func (n *node) txStatus(tx string) api.TxStatus {
	return resultAs[api.TxStatus](n.t, n.get("/tx_status?hash=0x"+hashOf(tx).String()))
}

func TestABatchReachesTheEngineInRunsAndInOrder(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.TxBytes = 8 })
	replies := n.batch(
		send("sync", "12345678"), send("async", "b"), send("sync", "123456789"), call("broadcast_tx_sync", `"tx":"c=d"`),
		send("sync", "bad"), send("sync", "b"), strings.Replace(send("commit", "quiet"), `"id":1,`, "", 1),
		call("num_unconfirmed_txs", ""), send("sync", "e"), call("broadcast_tx_sync", ""),
	)
	equal(t, "replies", len(replies), 9)
	equal(t, "reply", string(replies[0].Result), `{"code":0,"data":"","log":"","codespace":"","hash":"`+hashOf("12345678").String()+`"}`)
	replies[2].fails(t, api.InvalidParams, "Tx too large", "mempool.max_tx_bytes", "got 9", "do not retry")
	replies[3].fails(t, api.InvalidParams, `write "Yz1k"`)
	equal(t, "code", resultAs[api.TxResult](t, replies[4]).Code, 7)
	replies[5].fails(t, api.StillPending, "tx already exists in cache", hashOf("b").String())
	equal(t, "pending by then", resultAs[struct{ Total string }](t, replies[6]).Total, "3")
	replies[8].fails(t, api.InvalidParams, "needs the argument tx")
	n.with(func() {
		equal(t, "submissions", n.submissions, []int{5, 1})
		equal(t, "order", fmt.Sprintf("%s", n.pending), "[12345678 b quiet e]")
		n.full = true
	})
	n.commit()
	replies = n.batch(send("sync", "b"), send("sync", "f"), send("commit", "f"))
	replies[0].fails(t, api.AlreadyCommitted, "height 1", "do not retry")
	replies[1].fails(t, api.TryAgain, "mempool is full", "try again")
	replies[2].fails(t, api.TryAgain, "mempool is full")
}

func TestCommitTimesOutAsPendingAndARetryRunsOnce(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.CommitWait = time.Millisecond })
	n.with(func() { n.status.NotReady = errors.New("no quorum") })
	for range 2 {
		r := n.post(send("commit", "a=1"))
		r.fails(t, api.StillPending, hashOf("a=1").String(), "is pending", "no quorum", "rpc.commit_wait")
	}
	equal(t, "status", n.txStatus("a=1").Status, api.Pending)
	equal(t, "transactions", n.commit("first").Txs.Len(), 2)
	n.commit("other")
	got := resultAs[api.Receipt](t, n.post(send("commit", "a=1")))
	equal(t, "receipt", got, api.Receipt{TxResult: api.TxResult{Codespace: "c", Log: "ran at 1"}, Hash: hashOf("a=1").String(), Height: 1})
	equal(t, "status", n.txStatus("a=1"), api.TxStatus{Hash: got.Hash, Status: api.Committed, Height: 1, Result: &got.TxResult})
	equal(t, "pending", n.Status().MempoolTxs, 0)

	check(t, n.cfg.Store.Prune(2))
	r := n.post(send("commit", "a=1"))
	r.fails(t, api.AlreadyCommitted, "height 1", "lowest height is 2")
}

func TestCommitAnswersOnlyOnceItsBlockIsPublished(t *testing.T) {
	n := start(t)
	first := n.later(send("commit", "a"))
	n.awaitSubmissions(1)
	whilePending := n.later(send("commit", "a"))
	n.awaitSubmissions(2)
	// The news of an earlier attempt's eviction arrives late.
	n.Dropped([]Drop{{Tx: hashOf("a")}})
	_, publish := n.decide()
	whileDecided := n.later(send("commit", "a"))
	n.awaitSubmissions(3)
	equal(t, "status", n.txStatus("a").Status, api.Pending)
	says(t, n.get("/block?height=1").Error, "current blockchain height 0")
	equal(t, "early answers", len(first)+len(whilePending)+len(whileDecided), 0)
	publish()
	for _, answer := range []<-chan reply{first, whilePending, whileDecided} {
		equal(t, "height", resultAs[api.Receipt](t, <-answer).Height, 1)
	}
}

func TestCommitSeesABlockThatBeatsSubmit(t *testing.T) {
	n := start(t)
	n.with(func() { n.submitted = func() { n.commit() } })
	for _, r := range n.batch(send("commit", "a"), send("commit", "b"), send("commit", "a")) {
		equal(t, "height", resultAs[api.Receipt](t, r).Height, 1)
	}
}

func TestCommitEndsWhenItsTransactionOrTheNodeDoes(t *testing.T) {
	n := start(t)
	rejected, evicted, left := n.later(send("commit", "a")), n.later(send("commit", "b")), n.later(send("commit", "c"))
	n.awaitSubmissions(3)
	n.drop("a", rejection)
	n.drop("b", nil)
	want := api.TxResult{Code: 7, Codespace: "app", Log: rejection.Log}
	equal(t, "receipt", resultAs[api.Receipt](t, <-rejected), api.Receipt{CheckTx: want, Hash: hashOf("a").String()})
	equal(t, "at once", resultAs[api.Receipt](t, n.post(send("commit", "bad"))).CheckTx, want)
	r := <-evicted
	r.fails(t, api.TryAgain, "evicted")
	equal(t, "status", n.txStatus("a"), api.TxStatus{Hash: hashOf("a").String(), Status: api.Rejected, Result: &want})
	equal(t, "status", n.txStatus("b").Status, api.Evicted)
	equal(t, "status", n.txStatus("z").Status, api.Unknown)
	n.stop()
	r = <-left
	r.fails(t, api.StillPending, "the node is stopping", hashOf("c").String())
}

func TestAwkwardBytesArriveTheSameEveryWay(t *testing.T) {
	const tx = "+ & % \" \x00"
	n := start(t)
	n.with(func() { n.submitted = func() { n.commit() } })
	ws := n.dial()
	quoted := `tx=%22%2B%20%26%20%25%20\%22%20\u0000%22`
	_, form := n.fetch(http.MethodPost, "/broadcast_tx_commit", quoted)
	for _, r := range []reply{n.get("/broadcast_tx_commit?" + quoted), n.get(fmt.Sprintf("/broadcast_tx_commit?tx=0x%x", tx)), n.post(send("commit", tx)), ws.ask(send("commit", tx))} {
		got := resultAs[api.Receipt](t, r)
		equal(t, "receipt", fmt.Sprint(got.Hash, got.Height), fmt.Sprint(hashOf(tx).String(), 1))
	}
	equal(t, "by form", strings.Contains(string(form), hashOf(tx).String()), true)
	r := n.get(`/broadcast_tx_sync?tx="a+b"`)
	r.fails(t, api.InvalidParams, "%2B")
}

// sink accepts everything, and keeps nothing.
type sink struct{ Engine }

var accepted = slices.Repeat([]Admission{{Reply: &abci.ResponseCheckTx{GasWanted: 1}}}, 200)

func (sink) Submit(_ context.Context, txs chain.Txs) ([]Admission, error) {
	return accepted[:txs.Len()], nil
}

type discard struct{ header http.Header }

func (d discard) Header() http.Header            { return d.header }
func (discard) Write(b []byte) (int, error)      { return len(b), nil }
func (discard) WriteHeader(int)                  {}
func (discard) SetWriteDeadline(time.Time) error { return nil }

// handling returns a function that handles a POST of the body, without the socket.
func (n *node) handling(body string) func() {
	conn := n.conns.Add(n.connect())
	reader := strings.NewReader(body)
	req := httptest.NewRequestWithContext(context.WithValue(context.Background(), connKey{}, conn), http.MethodPost, "/", reader)
	w := discard{http.Header{}}
	return func() {
		reader.Reset(body)
		n.serveHTTP(w, req)
	}
}

func batchOf(count int) string {
	calls := make([]string, count)
	for i := range calls {
		calls[i] = send("sync", fmt.Sprintf("%0256d", i))
	}
	return "[" + strings.Join(calls, ",") + "]"
}

func TestTheHotPathsDoNotAllocateForEachTransaction(t *testing.T) {
	n := start(t, func(c *Config) { c.Engine = sink{c.Engine} })
	// Without a pooled exchange, as now and then under the race detector, buffers grow anew.
	if allocs := testing.AllocsPerRun(20, n.handling(batchOf(200))); allocs > 100 {
		t.Errorf("a batch of 200 takes %v allocations", allocs)
	}
	c, _ := n.decide("a", "b")
	equal(t, "allocations when nobody waits", testing.AllocsPerRun(10_000, func() { n.Committed(c) }), 0)
}

func BenchmarkBroadcastBatch(b *testing.B) {
	handle := start(b, func(c *Config) { c.Engine = sink{c.Engine} }).handling(batchOf(200))
	for b.ReportAllocs(); b.Loop(); {
		handle()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/200, "ns/tx")
}

func BenchmarkReads(b *testing.B) {
	n := start(b)
	for range 20 {
		n.commit()
	}
	n.commit(slices.Repeat([]string{strings.Repeat("x", 256)}, 2000)...)
	for _, method := range []string{"status", "blockchain", "block"} {
		handle := n.handling(call(method, ""))
		b.Run(method, func(b *testing.B) {
			for b.ReportAllocs(); b.Loop(); {
				handle()
			}
		})
	}
}
