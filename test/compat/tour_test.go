//go:build heavy

package compat

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	cmt "github.com/cometbft/cometbft/types"
	"github.com/gorilla/websocket"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/proctest"
)

func sharedGenesis(t *testing.T) *cmt.GenesisDoc {
	g := &cmt.GenesisDoc{
		ChainID: "beside", GenesisTime: time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC), ConsensusParams: cmt.DefaultConsensusParams(),
		AppHash: []byte("genesis"), AppState: []byte(`{"accounts":[1,2]}`),
	}
	g.ConsensusParams.ABCI.VoteExtensionsEnableHeight = 4
	for n := range late {
		g.Validators = append(g.Validators, cmt.GenesisValidator{PubKey: n.key().PubKey(), Power: 10, Name: n.String()})
	}
	require.NoError(t, g.ValidateAndComplete())
	return g
}

// tour takes one engine through the same steps as the other, and records them.
type tour struct {
	site
	engine engine
	nodes  [seats]*proctest.Process
	apps   [seats]*ledger
	// top is the height at which the chain has come to rest.
	top    int64
	events map[string]chan any

	mu sync.Mutex
	record
}

func takeTour(t *testing.T, open func(site, *cmt.GenesisDoc) engine) record {
	s := newSite(t)
	r := &tour{site: s, engine: open(s, sharedGenesis(t)), record: record{values: map[string]any{}, roles: map[string]string{}}}
	for n := range seats {
		for _, scheme := range []string{"", "tcp://"} {
			r.roles[scheme+r.peer(n)], r.roles[scheme+r.rpc(n)] = fmt.Sprint("where peers reach ", n), fmt.Sprint("where clients reach ", n)
		}
	}
	r.start(acme, "acme", trust{})
	r.start(bolt, "bolt", trust{})
	r.rest(1)
	r.ask("status", nil)
	r.subscribe()
	r.transact()
	r.askOfTheNode()
	r.listRoutes()
	r.engine.accuse(2, r.top+1)
	r.rest(2)
	r.collectEvents()
	r.askOfEveryHeight()
	r.search()
	r.askWrongly()
	r.join()
	r.halt()
	for _, node := range r.nodes {
		node.Kill()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// Whether acme began the height that never ends depends on who leads it.
	for _, call := range []string{"PrepareProposal %d", "ProcessProposal %d at acme"} {
		delete(r.values, fmt.Sprintf(call, r.top+1))
	}
	done := r.record
	r.values = map[string]any{}
	return done
}

// keep records a value under a name. One that repeats the last is kept once, and
// any other gets a name of its own, so that no call goes unseen.
func (r *tour) keep(name string, value any) {
	text, err := json.Marshal(value)
	var decoded any
	if err != nil || json.Unmarshal(text, &decoded) != nil {
		panic(fmt.Sprint("cannot record ", name))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for earlier, taken := r.values[name]; taken && !reflect.DeepEqual(earlier, decoded); earlier, taken = r.values[name] {
		name += " again"
	}
	r.values[name] = decoded
}

// start runs a seat's node with a new application, whose calls go under a label.
func (r *tour) start(n seat, label string, join trust) {
	r.apps[n] = newLedger(func(call string, request any) {
		switch name, _, _ := strings.Cut(call, " "); {
		case name == "CheckTx" && n != acme: // gossip may come after the block
		case label == "late" && !strings.Contains(name, "Snapshot") && name != "Info": // it is stopped while it catches up
		case name == "PrepareProposal" || name == "ListSnapshots" || name == "LoadSnapshotChunk": // at whichever node is asked
			r.keep(call, request)
		case name == "VerifyVoteExtension" && bytes.Equal(request.(*abci.RequestVerifyVoteExtension).ValidatorAddress, n.key().PubKey().Address()):
			r.keep(call+" of its own at "+label, request)
		default:
			r.keep(call+" at "+label, request)
		}
	})
	address := fmt.Sprint("tcp://127.0.0.1:", proctest.Ports(r.t, 1))
	app := server.NewSocketServer(address, r.apps[n])
	require.NoError(r.t, app.Start())
	r.t.Cleanup(func() { require.NoError(r.t, app.Stop()) })
	r.nodes[n] = r.engine.start(n, address, join)
}

var web = &http.Client{Timeout: 2 * proctest.Patience}

// exchange gives a reply, with its HTTP status as one more field.
func exchange(request *http.Request) (reply map[string]any, err error) {
	response, err := web.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(body, &reply); err != nil {
		return nil, fmt.Errorf("%w in %q", err, body)
	}
	reply["http"] = response.StatusCode
	return reply, nil
}

func envelope(method string, p params) params {
	if p == nil {
		p = params{}
	}
	return params{"jsonrpc": "2.0", "id": 1, "method": method, "params": p}
}

func (r *tour) call(n seat, method string, p params) (map[string]any, error) {
	body, err := json.Marshal(envelope(method, p))
	require.NoError(r.t, err)
	request, err := http.NewRequestWithContext(r.t.Context(), http.MethodPost, "http://"+r.rpc(n), bytes.NewReader(body))
	require.NoError(r.t, err)
	return exchange(request)
}

// ask records a call to acme, under the route's name and any further words.
func (r *tour) ask(name string, p params) map[string]any {
	method, _, _ := strings.Cut(name, " ")
	reply, err := r.call(acme, method, p)
	require.NoError(r.t, err, name)
	r.keep(name, reply)
	return reply
}

func (r *tour) get(route, query string) {
	request, err := http.NewRequestWithContext(r.t.Context(), http.MethodGet, "http://"+r.rpc(acme)+"/"+route+"?"+query, nil)
	require.NoError(r.t, err)
	reply, err := exchange(request)
	require.NoError(r.t, err, route)
	r.keep(route+" by URL "+query, reply)
}

// rest waits until both validators have so many more blocks, and have indexed them.
func (r *tour) rest(blocks int64) {
	r.top += blocks
	for n := range late {
		r.nodes[n].Await(fmt.Sprint("block ", r.top), func() bool {
			found, _ := r.call(n, "block_search", params{"query": fmt.Sprint("block.height=", r.top)})
			status, _ := r.call(n, "status", nil)
			return at(found, "result.total_count") == "1" && at(status, "result.sync_info.catching_up") == false
		})
		require.Equal(r.t, r.top, r.apps[n].committed().Height)
	}
}

func (r *tour) transact() {
	// A block with a transaction changes the app hash, and so has one follow it.
	send := func(name, tx string, blocks int64) {
		r.ask(name, params{"tx": []byte(tx)})
		r.rest(blocks)
	}
	send("broadcast_tx_commit gas", "gas", 2)
	send("broadcast_tx_commit upgrade", "upgrade", 2)
	send("broadcast_tx_sync n=-3", "n=-3", 2)
	send("broadcast_tx_async amount", "amount=100stake", 2)
	send("broadcast_tx_commit that fails", "spend", 2)
	r.ask("tx that failed", params{"hash": cmt.Tx("spend").Hash()})
	send("broadcast_tx_commit fund", "fund", 2)
	send("broadcast_tx_commit of what failed", "spend", 2)
	send("broadcast_tx_commit power", "power="+string(bolt.key().PubKey().Bytes()), 3)
	send("broadcast_tx_sync that is left out", fmt.Sprint("skip=", r.top+1), 1)
	for _, route := range []string{"broadcast_tx_sync", "broadcast_tx_async", "broadcast_tx_commit", "check_tx"} {
		send(route+" that is rejected", "bad="+route, 0)
	}
	send("broadcast_tx_sync of what succeeded", "fund", 0)
	send("broadcast_tx_commit of what succeeded", "fund", 0)
	send("check_tx", "n=1", 0)
}

func (r *tour) askOfTheNode() {
	for _, route := range []string{"health", "net_info", "genesis", "abci_info", "unconfirmed_txs", "num_unconfirmed_txs", "blockchain"} {
		r.ask(route, nil)
	}
	r.ask("status later", nil)
	for _, route := range []string{"block", "header", "commit", "block_results", "validators", "consensus_params"} {
		r.ask(route+" newest", nil)
	}
	chunk, err := r.call(acme, "genesis_chunked", params{"chunk": "0"})
	require.NoError(r.t, err)
	data, err := base64.StdEncoding.DecodeString(at(chunk, "result.data").(string))
	require.NoError(r.t, err)
	chunk["result"].(map[string]any)["data"] = json.RawMessage(data)
	r.keep("genesis_chunked", chunk)
	r.ask("abci_query", params{"path": "/posted", "data": "00FF", "height": "3", "prove": true})
	r.ask("abci_query without arguments", nil)
	r.get("abci_query", `path="/got"&data="key"`)
	r.get("header", "height=2")
	r.ask("blockchain 2 to 4", params{"minHeight": "2", "maxHeight": "4"})
	r.ask("validators page 2", params{"height": "1", "page": "2", "per_page": "1"})
}

// listRoutes reads the page on which CometBFT links to each of its routes.
func (r *tour) listRoutes() {
	response, err := web.Get("http://" + r.rpc(acme))
	require.NoError(r.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(r.t, err)
	for _, link := range regexp.MustCompile(`href="//[^/]+/(\w+)`).FindAllSubmatch(page, -1) {
		r.routes = append(r.routes, string(link[1]))
	}
}

func (r *tour) askOfEveryHeight() {
	for h := int64(1); h <= r.top; h++ {
		of := func(route string) map[string]any {
			return r.ask(fmt.Sprint(route, " ", h), params{"height": fmt.Sprint(h)})
		}
		for _, route := range []string{"header", "commit", "block_results", "validators", "consensus_params"} {
			of(route)
		}
		block := of("block")
		hash, err := hex.DecodeString(at(block, "result.block_id.hash").(string))
		require.NoError(r.t, err)
		r.ask(fmt.Sprint("block_by_hash ", h), params{"hash": hash})
		r.ask(fmt.Sprint("header_by_hash ", h), params{"hash": fmt.Sprintf("%X", hash)})

		r.roles[fmt.Sprintf("%X", hash)] = fmt.Sprint("the hash of block ", h)
		r.roles[base64.StdEncoding.EncodeToString(hash)] = fmt.Sprint("the hash of block ", h, " in base64")
		r.roles[at(block, "result.block.header.time").(string)] = fmt.Sprint("the time of block ", h)
		// The engines choose other proposers, but each must tell clients and the application of the same.
		proposer, err := hex.DecodeString(at(block, "result.block.header.proposer_address").(string))
		require.NoError(r.t, err)
		r.mu.Lock()
		told := at(r.values[fmt.Sprint("FinalizeBlock ", h, " at acme")], "proposer_address")
		r.mu.Unlock()
		require.Equal(r.t, base64.StdEncoding.EncodeToString(proposer), told)
	}
}

func (r *tour) search() {
	for _, tx := range []string{"n=-3", "spend", "fund"} {
		r.ask("tx "+tx, params{"hash": cmt.Tx(tx).Hash(), "prove": true})
	}
	r.ask("tx without a proof", params{"hash": cmt.Tx("gas").Hash()})
	for _, query := range []string{
		"app.key='n'", "app.n<1", "app.amount>50", "app.key CONTAINS 'up'", "app.amount EXISTS", "app.hidden EXISTS", "app.key='spend'",
		"tx.height=2", "tx.height>=4 AND tx.height<9", "app.key='gas' AND tx.height>2", fmt.Sprintf("tx.hash='%X'", cmt.Tx("spend").Hash()),
	} {
		r.ask("tx_search "+query, params{"query": query, "prove": true})
	}
	r.ask("tx_search page 2", params{"query": "tx.height<9", "page": "2", "per_page": "3", "order_by": "desc"})
	for _, query := range []string{"tally.txs=1", "tally.txs>0 AND block.height<=4", "block.height=3", "tally.txs=9"} {
		r.ask("block_search "+query, params{"query": query})
	}
	r.ask("block_search page 2", params{"query": "block.height>1", "page": "2", "per_page": "2", "order_by": "asc"})
}

func (r *tour) askWrongly() {
	for _, route := range []string{"block", "header", "commit", "block_results", "validators", "consensus_params"} {
		for _, height := range []string{"0", "-1", "999"} {
			r.ask(route+" of height "+height, params{"height": height})
		}
	}
	r.get("block", "height=999")
	r.get("block", "height=0")
	nothing := make([]byte, 32)
	r.ask("block_by_hash of nothing", params{"hash": nothing})
	r.ask("header_by_hash of nothing", params{"hash": hex.EncodeToString(nothing)})
	r.ask("tx of nothing", params{"hash": nothing})
	r.ask("block of a word", params{"height": "first"})
	r.ask("blockchain backwards", params{"minHeight": "4", "maxHeight": "2"})
	r.ask("blockchain below 0", params{"minHeight": "-1"})
	r.ask("validators beyond the last page", params{"page": "9"})
	r.ask("genesis_chunked beyond the last", params{"chunk": "9"})
	r.ask("tx_search of nonsense", params{"query": "=="})
	r.ask("tx_search in no order", params{"query": "tx.height=2", "order_by": "up"})
	r.ask("broadcast_tx_sync of too much", params{"tx": make([]byte, 1<<20+1)})
	r.ask("subscribe without a websocket", params{"query": "tm.event='Tx'"})
	for _, route := range []string{"consensus_state", "dump_consensus_state", "broadcast_evidence", "dial_peers", "no_such_route"} {
		r.ask(route, nil)
	}
}

var eventKinds = []string{"NewBlock", "NewBlockHeader", "NewBlockEvents", "NewEvidence", "Tx", "ValidatorSetUpdates"}

// dial opens a websocket to acme, and gives what comes on it.
func (r *tour) dial() (call func(name string, p params), messages chan any) {
	ws, response, err := websocket.DefaultDialer.DialContext(r.t.Context(), "ws://"+r.rpc(acme)+"/websocket", nil)
	require.NoError(r.t, err)
	require.NoError(r.t, response.Body.Close())
	r.t.Cleanup(func() { ws.Close() })
	messages = make(chan any, 256)
	go func() {
		for {
			var m any
			if ws.ReadJSON(&m) != nil {
				return
			}
			messages <- m
		}
	}()
	return func(name string, p params) {
		method, _, _ := strings.Cut(name, " ")
		require.NoError(r.t, ws.WriteJSON(envelope(method, p)))
		r.keep(name, receive(r.t, messages))
	}, messages
}

func (r *tour) subscribe() {
	r.events = map[string]chan any{}
	for _, kind := range eventKinds {
		call, messages := r.dial()
		call("subscribe "+kind, params{"query": "tm.event='" + kind + "'"})
		r.events[kind] = messages
	}
	call, _ := r.dial()
	query := params{"query": "app.key='none'"}
	call("subscribe first", query)
	call("subscribe twice", query)
	call("unsubscribe", query)
	call("unsubscribe twice", query)
	call("subscribe once more", query)
	call("unsubscribe_all", nil)
	call("subscribe to rounds", params{"query": "tm.event='NewRound' AND app.key='none'"})
}

func (r *tour) collectEvents() {
	for kind, messages := range r.events {
		count := r.top - 1
		switch s := r.apps[acme].committed(); kind {
		case "Tx":
			count = s.Txs
		case "NewEvidence", "ValidatorSetUpdates":
			count = 1
		}
		for i := range count {
			r.keep(fmt.Sprint("event ", kind, " ", i), receive(r.t, messages))
		}
	}
}

func (r *tour) join() {
	block, err := r.call(acme, "block", params{"height": "2"})
	require.NoError(r.t, err)
	r.start(late, "late", trust{2, at(block, "result.block_id.hash").(string)})
	r.nodes[late].Await("a block after the snapshot", func() bool { return r.apps[late].committed().Height > snapshotAt })
	r.nodes[late].Kill()
}

// halt stops bolt and has it replay the chain to a new application. Then, with
// bolt down for good, a transaction stays pending.
func (r *tour) halt() {
	r.nodes[bolt].Kill()
	r.start(bolt, "replay", trust{})
	r.nodes[bolt].Await("the replay", func() bool { return r.apps[bolt].committed().Height == r.top })
	r.nodes[bolt].Kill()
	r.ask("broadcast_tx_sync that stays pending", params{"tx": []byte("n=123")})
	r.ask("broadcast_tx_sync of what is pending", params{"tx": []byte("n=123")})
	r.ask("unconfirmed_txs with one", params{"limit": "5"})
	r.ask("num_unconfirmed_txs with one", nil)
}
