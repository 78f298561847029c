package rpc

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// FuzzCalls sends any message down a websocket, from where it reaches every
// route. Each reply must be JSON, no route may panic, and the socket must go on.
func FuzzCalls(f *testing.F) {
	n := start(f, func(c *Config) { c.Limits.CommitWait = time.Microsecond })
	n.commit("a=1", "b=2")
	n.commit()
	values := map[string]string{
		"query": `"tx.height >= 1 AND app.key CONTAINS 'a'"`, "hash": fmt.Sprintf("%q", hashOf("a=1")), "prove": "true",
		"tx": `"Yz0z"`, "data": `"61"`, "order_by": `"desc"`, "params": `"{}"`, "topic": `"record"`, "chunk": "0",
	}
	for name, r := range n.routes {
		var params []string
		for _, param := range r.params {
			value, ok := values[param]
			if !ok {
				value = `"1"`
			}
			params = append(params, fmt.Sprintf("%q:%s", param, value))
		}
		f.Add(call(name, strings.Join(params, ",")))
	}
	f.Add("[" + send("sync", "bad") + `,{"method":"block","params":[1],"id":"x"},{"method":"health"},7]`)

	conn, lastID := n.dial().Conn, rand.Text()
	f.Fuzz(func(t *testing.T, text string) {
		ws := peer{t, conn}
		check(t, ws.NetConn().SetDeadline(time.Now().Add(patience)))
		ws.say(text)
		ws.say(fmt.Sprintf(`{"id":%q,"method":"unsubscribe_all"}`, lastID))
		for {
			_, reply, err := ws.ReadMessage()
			check(t, err)
			if !json.Valid(reply) || bytes.Contains(reply, []byte("failed inside the node")) && !strings.Contains(text, "inside") {
				t.Fatalf("got %s", reply)
			}
			if bytes.Contains(reply, []byte(lastID)) {
				break
			}
		}
		n.with(func() {
			n.pending, n.submissions = nil, nil
			maps.DeleteFunc(n.fates, func(_ chain.Hash, f Fate) bool { return f.State == api.Pending })
		})
	})
}
