package rpc

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// live is the heap that the process holds. Two collections empty the pools.
func live() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// counted requires that the server's budget knows of most that something holds.
func counted(t *testing.T, n *node, cause func()) {
	t.Helper()
	before := live()
	cause()
	grown, charged := live()-before, n.memory.Used()
	t.Logf("holds %d KiB, charged %d KiB", grown>>10, charged>>10)
	if grown > charged*3/2 {
		t.Errorf("clients hold %d bytes, and are charged for %d", grown, charged)
	}
}

func TestWaitingCallsAreCountedInTrueBytes(t *testing.T) {
	const clients = 10
	for name, one := range map[string]func(client, i int) string{
		"one transaction": func(int, int) string { return send("commit", "a") },
		"many transactions": func(client, i int) string {
			return send("commit", fmt.Sprint(client, "/", i, strings.Repeat("x", 200)))
		},
		"many arguments": func(_, i int) string {
			if i == 0 {
				return send("commit", "a")
			}
			return `{"params":[1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1]}`
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := start(t)
			counted(t, n, func() {
				for c := range clients {
					body := batchWith(1000, func(i int) string { return one(c, i) })
					n.begin(fmt.Sprint("Content-Length: ", len(body)), body)
				}
				n.awaitSubmissions(clients)
			})
			n.commit()
		})
	}
}

func TestHeadsThatNeverEndAreCountedInTrueBytes(t *testing.T) {
	const clients = 20
	var head strings.Builder
	for i := 0; head.Len() < 60_000; i++ {
		fmt.Fprintf(&head, "%x:\r\n", i)
	}
	n := start(t)
	counted(t, n, func() {
		for range clients {
			must(fmt.Fprint(n.connect(), "GET / HTTP/1.1\r\n", head.String()))(t)
		}
		eventually(t, "they are charged", func() bool { return n.memory.Used() > clients*20*head.Len() })
	})
	var many []string
	for i := range headerLines {
		many = append(many, fmt.Sprint("X-", i), "1")
	}
	status, _ := n.fetch(http.MethodGet, "/health", "", many...)
	equal(t, "a whole head of too many lines", status, http.StatusRequestHeaderFieldsTooLarge)
}

func TestMessagesReadAheadAreCounted(t *testing.T) {
	n := start(t)
	ws := n.dial()
	ws.say(send("commit", "a"))
	n.awaitSubmissions(1)
	before := n.memory.Used()
	for range readAhead {
		ws.say(call("health", "") + strings.Repeat(" ", 4000))
	}
	eventually(t, "they are charged", func() bool { return n.memory.Used()-before > 7*readAhead*4000/8-pooledBytes/8 })
}

func TestASmallTransactionKeepsNoLargeRequestAlive(t *testing.T) {
	n := start(t)
	spoilt := call("broadcast_tx_sync", `"tx":"`+base64.StdEncoding.EncodeToString(make([]byte, 900_000))+`!!!!"`)
	before := live()
	for i := range 10 {
		replies := n.batch(send("sync", fmt.Sprint(i)), spoilt)
		check(t, replies[0].err())
		replies[1].fails(t, api.InvalidParams, "base64")
	}
	if grown := live() - before; grown > 3<<20 {
		t.Errorf("ten pending bytes hold %d", grown)
	}
}

func TestBlocksAtHandAreWeighedWithTheirEvents(t *testing.T) {
	attributes := slices.Repeat([]abci.EventAttribute{{Key: "key", Value: "value"}}, 100)
	reply := &abci.ResponseFinalizeBlock{TxResults: slices.Repeat([]*abci.ExecTxResult{{Log: "log", Events: []abci.Event{{Type: "t", Attributes: attributes}}}}, 1000)}
	stored := must(reply.Marshal())(t)
	var hs history
	before := live()
	for h := range chain.Height(keptBlocks) {
		block, decoded := new(chain.Block), new(abci.ResponseFinalizeBlock)
		block.Header.Height = h
		check(t, decoded.Unmarshal(stored))
		hs.keepBlock(block, decoded)
	}
	if grown := live() - before; grown > keptBytes || grown < keptBytes/2 {
		t.Errorf("%d blocks hold %d bytes, under a limit of %d", len(hs.blocks), grown, keptBytes)
	}
	runtime.KeepAlive(&hs)
}

func TestAWebsocketsQueriesAreBoundedTogether(t *testing.T) {
	ws := start(t).dial()
	long := strings.Repeat("a=1 AND ", 511)
	check(t, ws.subscribe(long+"b=1", ""))
	says(t, ws.subscribe(long+"b=2", ""), "conditions in all")
	check(t, ws.subscribe("b=2", ""))
}

func TestALongNumberInAnEventHoldsUpNoSubscriber(t *testing.T) {
	n := start(t)
	ws := n.dial()
	// Unabridged, each of these conditions takes seconds.
	check(t, ws.subscribe(strings.Repeat("big.n>1 AND ", 300)+"tm.event='NewBlockEvents'", ""))
	c, publish := n.decide()
	c.Reply.Events = event("big", "n", strings.Repeat("7", 1<<20))
	n.history.keepNewest(c.Block, c.Reply)
	publish()
	equal(t, "the event", ws.next().Error, nil)
}

func TestAPageThatNobodyReadsHoldsNoHandler(t *testing.T) {
	var served atomic.Int32
	page := bytes.Repeat([]byte("x"), 8<<20)
	n := start(t, func(c *Config) {
		c.Mounts = map[string]http.Handler{"/metrics": http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = w.Write(page)
			served.Add(1)
		})}
	})
	for range 5 {
		must(fmt.Fprint(n.connect(), "GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n"))(t)
	}
	eventually(t, "every handler has ended", func() bool { return served.Load() == 5 })
	if used := n.memory.Used(); used < 4*len(page) {
		t.Errorf("the pages are charged %d bytes", used)
	}
}

type panicking struct{ App }

func (panicking) Query(context.Context, *abci.RequestQuery) (*abci.ResponseQuery, error) { panic("no") }

type counter struct{ atomic.Int32 }

func (c *counter) Write(b []byte) (int, error) {
	c.Add(1)
	return len(b), nil
}

func TestARepeatedPanicFillsNoLog(t *testing.T) {
	var lines counter
	n := start(t, func(c *Config) { c.App, c.Log = panicking{}, slog.New(slog.NewTextHandler(&lines, nil)) })
	for _, r := range n.batch(slices.Repeat([]string{call("abci_query", "")}, 100)...) {
		r.fails(t, api.Failed, "its log has the cause")
	}
	equal(t, "lines", lines.Load(), 3)
}
