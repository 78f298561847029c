package rpc

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtcrypto "github.com/cometbft/cometbft/proto/tendermint/crypto"
	cmthttp "github.com/cometbft/cometbft/rpc/client/http"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/index"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/store"
)

// patience is how long a test waits for what should come at once.
const patience = 60 * time.Second

// node is a server over a real store, with an engine and an application that
// the test drives by hand.
type node struct {
	*Server
	t    testing.TB
	url  string
	stop func()

	mu          sync.Mutex
	status      Status
	certificate *chain.Certificate
	pending     [][]byte
	fates       map[chain.Hash]Fate
	submissions []int
	full        bool
	// submitting runs at the start of Submit, and submitted at its end.
	submitting, submitted func()
	// absent signs nothing, and evidence and updates go into the next block.
	absent   chain.MemberID
	evidence []chain.Evidence
	updates  abci.ResponseFinalizeBlock
}

func must[T any](v T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return v
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func says(t testing.TB, err error, words ...string) {
	t.Helper()
	for _, want := range words {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("got error %v, want %q", err, want)
		}
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

func key(i int) chain.PubKey { return chain.PubKey(chain.Sum([]byte{byte(i)})) }

func start(t testing.TB, adjust ...func(*Config)) *node {
	g := &chain.Genesis{
		ChainID: "test", Time: chain.TimeOf(time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)), InitialHeight: 1, Protocol: "renown", Rules: 1,
		Timing: chain.DefaultTiming(), Params: chain.DefaultParams(), AppState: []byte(`{"a":[1]}`),
	}
	for i, power := range []chain.Power{10, 10, 12, 10} {
		g.Founders = append(g.Founders, chain.Founder{Member: chain.Member{Key: key(i), Name: fmt.Sprintf("m\"%d", i), Power: power}})
	}
	c := must(catalog.Open(g))(t)
	n := &node{t: t, absent: chain.Nobody, fates: map[chain.Hash]Fate{}}
	n.status.State = must(c.Start(chain.Updates{}))(t)
	st := must(store.Open(store.Options{FS: vfs.NewMem(), Home: "home", Chain: c, Key: key(0)}))(t)
	t.Cleanup(func() { check(t, st.Close()) })
	check(t, st.Begin(n.status.State, &n.status.Execution, &abci.ResponseInitChain{}))

	ix := must(index.Open(t.Context(), st))(t)
	t.Cleanup(func() { check(t, ix.Close()) })

	cfg := Config{Index: ix, Engine: n, App: n, Chain: c, Store: st, Self: key(0), Moniker: "first", Version: "v1", PeerAddress: "127.0.0.1:1", Limits: DefaultLimits()}
	cfg.Limits.CommitWait, cfg.Limits.Timeout, cfg.Limits.Stall = patience, patience, patience
	for _, f := range adjust {
		f(&cfg)
	}
	n.Server = New(cfg)
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	n.url = "http://" + listener.Addr().String()
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- n.Serve(ctx, listener) }()
	n.stop = sync.OnceFunc(func() {
		cancel()
		check(t, <-served)
		equal(t, "bytes, waiters and subscriptions left", [3]int64{int64(n.memory.Used()), n.waiters.count.Load(), n.feed.followers.Load()}, [3]int64{})
	})
	t.Cleanup(n.stop)
	return n
}

func (n *node) with(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *node) Status() (s Status) {
	n.with(func() {
		s, s.MempoolTxs, s.MempoolTxBytes = n.status, len(n.pending), int64(len(slices.Concat(n.pending...)))
	})
	return s
}

func (n *node) Submit(ctx context.Context, txs chain.Txs) ([]Admission, error) {
	admissions := make([]Admission, txs.Len())
	var then func()
	n.with(func() {
		n.submissions, then = append(n.submissions, txs.Len()), n.submitted
		if n.submitting != nil {
			n.submitting()
		}
		for i, tx := range txs.Data {
			switch a, fate := &admissions[i], n.fates[txs.Hashes[i]]; {
			case fate.State == api.Committed && !KnowsFailed(ctx, txs.Hashes[i], fate.Height):
				a.Refusal, a.Height = mempool.ErrCommitted, fate.Height
			case fate.State == api.Pending:
				a.Refusal = mempool.ErrPending
			case n.full:
				a.Refusal = mempool.ErrFull
			default:
				if a.Reply, _ = n.CheckTx(ctx, tx); a.Reply.Code == 0 {
					n.pending, n.fates[txs.Hashes[i]] = append(n.pending, tx), Fate{State: api.Pending}
				}
			}
		}
	})
	if then != nil {
		then()
	}
	return admissions, nil
}

func (n *node) Fate(_ context.Context, tx chain.Hash) (f Fate, _ error) {
	n.with(func() { f = n.fates[tx] })
	return f, nil
}

func (n *node) Pending(_ context.Context, limit int) (txs chain.Txs, _ error) {
	n.with(func() { txs = chain.NewTxs(n.pending[:min(limit, len(n.pending))]) })
	return txs, nil
}

func (*node) Info(context.Context) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{Data: "d", Version: "v", AppVersion: 1 << 63, LastBlockHeight: 2, LastBlockAppHash: []byte{3}}, nil
}

func (*node) Query(_ context.Context, r *abci.RequestQuery) (*abci.ResponseQuery, error) {
	reply := &abci.ResponseQuery{Code: 1, Log: r.Path, Info: "i", Index: 2, Key: r.Data, Value: []byte("v"), Height: r.Height, Codespace: "c"}
	if r.Prove {
		reply.ProofOps = &cmtcrypto.ProofOps{Ops: []cmtcrypto.ProofOp{{Type: "t", Key: []byte("k"), Data: []byte("d")}}}
	}
	return reply, nil
}

var rejection = &abci.ResponseCheckTx{Code: 7, Data: []byte{0xab}, Log: "no \"good\"\n", Codespace: "app", GasWanted: 3}

func (*node) CheckTx(_ context.Context, tx []byte) (*abci.ResponseCheckTx, error) {
	if strings.HasPrefix(string(tx), "bad") {
		return rejection, nil
	}
	return &abci.ResponseCheckTx{}, nil
}

func event(kind, key, value string) []abci.Event {
	return []abci.Event{{Type: kind, Attributes: []abci.EventAttribute{{Key: key, Value: value, Index: true}}}}
}

// resultOf is the application's result for a transaction "key=value", which fails if the key is "fails".
func resultOf(tx string, h chain.Height) *abci.ExecTxResult {
	key, _, _ := strings.Cut(tx, "=")
	if key == "fails" {
		return &abci.ExecTxResult{Code: 5}
	}
	return &abci.ExecTxResult{Data: []byte{1}, Log: fmt.Sprint("ran at ", h), Info: "i", GasWanted: 2, GasUsed: 1 << 60, Codespace: "c",
		Events: event("app", "key", strings.ToValidUTF8(key[:min(len(key), 32)], "?"))}
}

// commit publishes a block of the pending transactions and those given.
func (n *node) commit(txs ...string) *chain.Block {
	c, publish := n.decide(txs...)
	publish()
	return c.Block
}

// decide stores the next block, which clients do not see until it is published.
func (n *node) decide(txs ...string) (c Commit, publish func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	before, last := n.status.State, n.status.Execution
	for _, tx := range txs {
		n.pending = append(n.pending, []byte(tx))
	}
	b := &chain.Block{Txs: chain.NewTxs(n.pending)}
	b.Records = chain.Records{Parent: n.certificate, Updates: last.Updates, Evidence: n.evidence}
	lineup, round := before.LineupWith(last.Updates), chain.Round(0)
	if lineup.Leader(0) == n.absent {
		round++
	}
	b.Header = chain.Header{
		Height: before.Height, Time: before.Time.Add(time.Second), Round: round, Leader: lineup.Leader(round), Parent: before.Parent,
		TxRoot: b.Txs.Root(), TxCount: b.Txs.Len(), RecordsRoot: b.Records.Root(), StateHash: before.Hash(), AppHash: last.AppHash, ResultsHash: last.ResultsHash,
	}
	n.certificate = &chain.Certificate{Kind: chain.Commit, Height: before.Height, Round: round, Block: b.Hash()}
	for _, id := range lineup.Voters.IDs() {
		if id != n.absent {
			n.certificate.Endorsements = append(n.certificate.Endorsements, chain.Endorsement{Signer: id, Sig: chain.Signature{byte(id) + 1}})
		}
	}
	reply := n.updates
	reply.AppHash, reply.Events = []byte{0xaa, byte(before.Height)}, event("tally", "txs", fmt.Sprint(b.Txs.Len()))
	for i, tx := range b.Txs.Data {
		reply.TxResults = append(reply.TxResults, resultOf(string(tx), before.Height))
		n.fates[b.Txs.Hashes[i]] = Fate{State: api.Committed, Height: before.Height}
	}
	n.pending, n.evidence, n.updates = nil, nil, abci.ResponseFinalizeBlock{}

	final := chain.Final{Block: b, Certificate: n.certificate}
	check(n.t, before.CheckFinal(final))
	execution := must(app.Interpret(before, &b.Head, &reply))(n.t).Execution
	c = Commit{b, &reply, before.Apply(&b.Head)}
	check(n.t, n.cfg.Store.Append(final, c.After))
	check(n.t, n.cfg.Store.SetReply(before.Height, &reply, &execution))
	check(n.t, n.cfg.Store.Sync())
	if n.cfg.Index != nil {
		check(n.t, n.cfg.Index.Add(before.Height, b.Txs.Hashes, &reply))
	}
	return c, func() {
		n.with(func() { n.status.State, n.status.Execution = c.After, execution })
		n.Committed(c)
	}
}

// drop takes a transaction out of the mempool: rejected, or without a reply evicted.
func (n *node) drop(tx string, reply *abci.ResponseCheckTx) {
	fate := Fate{State: api.Rejected, Reply: reply}
	if reply == nil {
		fate.State = api.Evicted
	}
	n.with(func() {
		n.pending = slices.DeleteFunc(n.pending, func(p []byte) bool { return string(p) == tx })
		n.fates[hashOf(tx)] = fate
	})
	n.Dropped([]Drop{{hashOf(tx), reply}})
}

func (n *node) state() *standing.State { return n.Status().State }

func (n *node) awaitSubmissions(count int) {
	eventually(n.t, "the calls are submitted", func() (enough bool) {
		n.with(func() { enough = len(n.submissions) >= count })
		return enough
	})
}

func hashOf(tx string) chain.Hash { return chain.Sum([]byte(tx)) }

func (n *node) client() *cmthttp.HTTP { return must(cmthttp.New(n.url, "/websocket"))(n.t) }

// reply is a JSON-RPC reply.
type reply struct {
	ID     json.RawMessage
	Result json.RawMessage
	Error  *api.Error
}

func (r *reply) err() error {
	if r.Error == nil {
		return nil
	}
	return r.Error
}

func (r *reply) fails(t testing.TB, code api.Code, words ...string) {
	t.Helper()
	says(t, r.err(), words...)
	equal(t, "code of "+r.Error.Data, r.Error.Code, code)
}

func resultAs[T any](t testing.TB, r reply) (v T) {
	t.Helper()
	check(t, r.err())
	check(t, json.Unmarshal(r.Result, &v))
	return v
}

var web = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

// fetch makes a request with headers given as names and values.
func (n *node) fetch(method, path, body string, headers ...string) (int, []byte) {
	n.t.Helper()
	req := must(http.NewRequest(method, n.url+path, strings.NewReader(body)))(n.t)
	for pair := range slices.Chunk(headers, 2) {
		if req.Header.Set(pair[0], pair[1]); pair[0] == "Host" {
			req.Host = pair[1]
		}
	}
	resp, err := web.Do(req)
	check(n.t, err)
	defer resp.Body.Close()
	return resp.StatusCode, must(io.ReadAll(resp.Body))(n.t)
}

func (n *node) get(path string) (r reply) {
	n.t.Helper()
	_, body := n.fetch(http.MethodGet, path, "")
	check(n.t, json.Unmarshal(body, &r))
	return r
}

func (n *node) post(call string) (r reply) {
	n.t.Helper()
	_, body := n.fetch(http.MethodPost, "/", call)
	check(n.t, json.Unmarshal(body, &r))
	return r
}

func (n *node) batch(calls ...string) (rs []reply) {
	n.t.Helper()
	_, body := n.fetch(http.MethodPost, "/", "["+strings.Join(calls, ",")+"]")
	check(n.t, json.Unmarshal(body, &rs))
	return rs
}

// later posts a call while the test goes on.
func (n *node) later(call string) <-chan reply {
	answer := make(chan reply, 1)
	go func() {
		defer close(answer)
		answer <- n.post(call)
	}()
	return answer
}

func call(method, params string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":%q,"params":{%s}}`, method, params)
}

func send(mode, tx string) string {
	return call("broadcast_tx_"+mode, `"tx":"`+base64.StdEncoding.EncodeToString([]byte(tx))+`"`)
}
