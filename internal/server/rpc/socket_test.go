package rpc

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

type peer struct {
	t testing.TB
	*websocket.Conn
}

func (n *node) connect() net.Conn {
	conn := must(net.Dial("tcp", strings.TrimPrefix(n.url, "http://")))(n.t)
	check(n.t, conn.SetDeadline(time.Now().Add(patience)))
	n.t.Cleanup(func() { conn.Close() })
	return conn
}

// dial takes headers as names and values.
func (n *node) dial(headers ...string) peer {
	header := http.Header{}
	for pair := range slices.Chunk(headers, 2) {
		header.Set(pair[0], pair[1])
	}
	dialer := websocket.Dialer{NetDial: func(string, string) (net.Conn, error) { return n.connect(), nil }}
	ws, resp, err := dialer.Dial("ws"+strings.TrimPrefix(n.url, "http")+"/websocket", header)
	check(n.t, err)
	resp.Body.Close()
	check(n.t, ws.SetReadDeadline(time.Now().Add(patience)))
	return peer{n.t, ws}
}

func (p peer) say(text string) { check(p.t, p.WriteMessage(websocket.TextMessage, []byte(text))) }

func (p peer) next() (r reply) {
	p.t.Helper()
	check(p.t, p.ReadJSON(&r))
	return r
}

func (p peer) ask(call string) reply {
	p.say(call)
	return p.next()
}

func (p peer) subscribe(query, more string) error {
	r := p.ask(call("subscribe", fmt.Sprintf(`"query":%q%s`, query, more)))
	return r.err()
}

// place is where the transaction of an event is.
func place(t testing.TB, r reply) string {
	t.Helper()
	at := resultAs[struct {
		Data struct {
			Value struct {
				TxResult struct {
					Height string
					Index  int
				}
			}
		}
	}](t, r).Data.Value.TxResult
	return fmt.Sprint(at.Height, "/", at.Index)
}

func numbered(count, size int) []string {
	txs := make([]string, count)
	for i := range txs {
		txs[i] = fmt.Sprintf("%d=%s", i, strings.Repeat("x", size))
	}
	return txs
}

func TestAQuickSubscriberGetsAllAndAStalledOneCanResume(t *testing.T) {
	const count = 5000
	expect := func(p peer) {
		for i := range count {
			equal(t, "event", place(t, p.next()), fmt.Sprint("2/", i))
		}
	}
	n := start(t)
	n.commit("old")
	quick, stalled := n.dial(), n.dial()
	check(t, quick.subscribe("tm.event='Tx'", ""))
	check(t, stalled.subscribe("tm.event='Tx'", ""))
	// The events are far more than a socket buffers.
	n.commit(numbered(count, 1500)...)
	expect(quick)
	if used := n.memory.Used(); used > 8*pooledBytes {
		t.Errorf("a stalled subscriber holds %d bytes", used)
	}
	n.stop()

	// With no patience at all, the first event that is not read at once is a stall.
	impatient := start(t, func(c *Config) { c.Limits.Stall = -1 })
	impatient.commit("old")
	stalled = impatient.dial()
	check(t, stalled.subscribe("tm.event='Tx'", ""))
	impatient.commit(numbered(count, 1)...)
	equal(t, "event", place(t, stalled.next()), "2/0")
	told := stalled.next()
	told.fails(t, api.TryAgain, "left its events unread", "from_height=2")
	from := regexp.MustCompile(`from_height=(\d+)$`).FindStringSubmatch(told.Error.Data)[1]

	// The same chain from the same store, served with patience.
	resumed := start(t, func(c *Config) { c.Engine, c.Store = impatient, impatient.cfg.Store }).dial()
	check(t, resumed.subscribe("tm.event='Tx'", `,"from_height":`+from))
	expect(resumed)
	check(t, stalled.subscribe("tm.event='Tx'", ""))
}

func TestSubscriptionsAreRefusedByName(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.Subscriptions = 2 })
	n.commit()
	n.commit()
	check(t, n.cfg.Store.Prune(2))
	ws := n.dial()
	says(t, ws.subscribe("tm.event='Vote'", ""), `no "Vote" event`)
	says(t, ws.subscribe("tm.event=", ""), "failed to parse query")
	says(t, ws.subscribe("a.b=1.2.3", ""), "1.2.3")
	says(t, ws.subscribe("a.b='"+strings.Repeat("c", 4096)+"'", ""), "limit of 4096")
	says(t, ws.subscribe("a.b EXISTS", `,"from_height":1`), "lowest height is 2")
	check(t, ws.subscribe("a.b=1", ""))
	says(t, ws.subscribe("a.b = 1", ""), "already subscribed")
	check(t, ws.subscribe("a.b=2", ""))
	says(t, ws.subscribe("a.b=3", ""), "limit of 2 subscriptions")
	says(t, ws.ask(call("unsubscribe", `"query":"a.b=3"`)).Error, "subscription not found")
}

func TestAWebsocketKeepsOrderAndOutlivesBadMessages(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.TxBytes, c.Limits.BodyBytes = 8<<10, 0 })
	ws, txs := n.dial(), numbered(300, 1)
	txs[100] = strings.Repeat("y", 8<<10)
	for i, tx := range txs {
		if ws.say(send("async", tx)); i == 200 {
			ws.say("{")
			ws.say(strings.Repeat(" ", 20<<10))
			ws.say("[" + call("health", "") + `,{"method":"health"},` + call("health", "") + "]")
		}
	}
	for i, tx := range txs {
		if equal(t, "hash", resultAs[api.Receipt](t, ws.next()).Hash, hashOf(tx).String()); i == 200 {
			says(t, ws.next().Error, "JSON ends")
			says(t, ws.next().Error, "limit of a body")
			var batch []json.RawMessage
			check(t, ws.ReadJSON(&batch))
			equal(t, "batch", len(batch), 2)
		}
	}
	equal(t, "order", fmt.Sprintf("%s", n.commit().Txs.Data), fmt.Sprint(txs))
}
