package rpc

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// runsAgain sends a transaction, and reports whether the engine took it.
func (n *node) runsAgain(tx string) bool {
	r := n.post(send("sync", tx))
	if r.Error != nil {
		r.fails(n.t, api.AlreadyCommitted, "tx already exists in cache")
	}
	return r.Error == nil
}

func TestAFailureRunsAgainOnceAClientHasAskedForIt(t *testing.T) {
	const tx = "fails=1"
	hash := hashOf(tx).String()
	search := func(q string) string { return "/tx_search?query=" + url.PathEscape(`"`+q+`"`) }
	get := func(path string) func(*node) {
		return func(n *node) { r := n.get(path); check(n.t, r.err()) }
	}
	follow := func(q string) func(*node) {
		return func(n *node) {
			ws := n.dial()
			check(n.t, ws.subscribe(q, `,"from_height":"1"`))
			ws.next()
			ws.ask(call("unsubscribe_all", ""))
			eventually(n.t, "it has ended", func() bool { return n.feed.followers.Load() == 0 })
		}
	}
	for name, c := range map[string]struct {
		ask   func(*node)
		tells bool
	}{
		"a receipt":              {func(n *node) { n.post(send("commit", tx)) }, true},
		"tx":                     {get("/tx?hash=0x" + hash), true},
		"tx_status":              {get("/tx_status?hash=0x" + hash), true},
		"a search by hash":       {get(search("tx.hash='" + hash + "'")), true},
		"a subscription by hash": {follow("tx.hash='" + hash + "'"), true},
		"a search by height":     {get(search("tx.height>0")), false},
		"a subscription to all":  {follow("tm.event='Tx'"), false},
		"block_results":          {get("/block_results"), false},
		"a call without an id": {func(n *node) {
			n.fetch(http.MethodPost, "/", strings.Replace(call("tx", `"hash":"`+hash+`"`), `"id":1,`, "", 1))
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			n := start(t)
			n.commit(tx)
			equal(t, "runs before", n.runsAgain(tx), false)
			c.ask(n)
			equal(t, "runs after", n.runsAgain(tx), c.tells)
			n.commit()
			equal(t, "runs for a retry of that", n.runsAgain(tx), false)
		})
	}
}

func TestARetryThatWaitsBehindItsCallDoesNotRunAFailureAgain(t *testing.T) {
	n := start(t)
	ws := n.dial()
	ws.say(send("commit", "fails=1"))
	ws.say(send("commit", "fails=1"))
	// The node answers a ping once it has read what came before.
	read := make(chan struct{})
	ws.SetPongHandler(func(string) error { close(read); return nil })
	check(t, ws.WriteMessage(websocket.PingMessage, nil))
	replies := make(chan [2]reply)
	go func() { replies <- [2]reply{ws.next(), ws.next()} }()
	<-read
	n.awaitSubmissions(1)
	n.commit()
	for _, r := range <-replies {
		equal(t, "height", resultAs[api.Receipt](t, r).Height, 1)
	}

	n.commit("fails=2")
	for _, r := range n.batch(send("commit", "fails=2"), call("health", ""), send("sync", "fails=2"))[2:] {
		r.fails(t, api.AlreadyCommitted, "height 2")
	}
}

func TestARetryThatWaitsUnreadDoesNotRunAFailureAgain(t *testing.T) {
	n, large := start(t), "fails="+strings.Repeat("x", readAheadBytes)
	n.with(func() { n.submitted = func() { n.commit() } })
	ws := n.dial()
	for range 3 {
		ws.say(send("commit", large))
	}
	for range 3 {
		equal(t, "height", resultAs[api.Receipt](t, ws.next()).Height, 1)
	}
	ws.ask(call("tx_status", `"hash":"`+hashOf(large).String()+`"`))
	equal(t, "height of a new attempt", resultAs[api.Receipt](t, ws.ask(send("commit", large))).Height, 4)
}

func TestAFailureIsNotToldToAClientThatHasGone(t *testing.T) {
	n := start(t)
	n.commit("fails=1")
	ctx, leave := context.WithCancel(t.Context())
	body := "[" + send("commit", "fails=1") + "," + send("commit", "slow=1") + "]"
	go func() {
		n.awaitSubmissions(1)
		leave()
	}()
	_, err := web.Do(must(http.NewRequestWithContext(ctx, http.MethodPost, n.url, strings.NewReader(body)))(t)) //nolint:bodyclose // there is no reply
	says(t, err, "canceled")
	eventually(t, "the call has ended", func() bool { return n.waiters.count.Load() == 0 && n.memory.Used() == 0 })
	equal(t, "runs again", n.runsAgain("fails=1"), false)
}

func TestANewAttemptDoesNotGetTheOldReceipt(t *testing.T) {
	n := start(t)
	old, publish := n.decide("fails=1")
	publish()
	n.txStatus("fails=1")
	n.with(func() { n.submitting = func() { n.Committed(old) } })
	answer := n.later(send("commit", "fails=1"))
	n.awaitSubmissions(1)
	n.commit()
	equal(t, "height", resultAs[api.Receipt](t, <-answer).Height, 2)
}

func TestOnlyTheNewestFailuresAreRemembered(t *testing.T) {
	var all told
	nth := func(i int) failure { return failure{hashOf(fmt.Sprint(i)), 1} }
	for i := range 2*toldKept + 1 {
		all.add(nth(i))
	}
	equal(t, "known", [2]bool{all.by(all.now(), nth(0)), all.by(all.now(), nth(toldKept))}, [2]bool{false, true})
}
