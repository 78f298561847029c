package rpc

import (
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"
)

// cost is the bytes that client and server together allocate for one POST.
func (n *node) cost(body string) (bytes int, reply string) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, raw := n.fetch(http.MethodPost, "/", body)
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc), string(raw)
}

func batchWith(n int, one func(i int) string) string {
	calls := make([]string, n)
	for i := range calls {
		calls[i] = one(i)
	}
	return "[" + strings.Join(calls, ",") + "]"
}

func TestARefusalCostsLittleMoreThanTheRequest(t *testing.T) {
	n := start(t)
	for want, body := range map[string]string{
		"rpc.max_batch_calls":  "[" + strings.Repeat("1,", 2<<20) + "1]",
		"mempool.max_tx_bytes": send("sync", strings.Repeat("x", 3<<20)),
		"levels of nesting":    strings.Repeat("[", 4<<20),
		"limit of 4096":        call("tx_search", `"query":"`+strings.Repeat("a.b=1 AND ", 400<<10)+`"`),
	} {
		if bytes, reply := n.cost(body); !strings.Contains(reply, want) || bytes > 4*len(body) {
			t.Errorf("%d bytes cost %d, and got %.200s; want %q", len(body), bytes, reply, want)
		}
	}
}

// growths are the ways in which a request gets large. Each is sent at n and at ten times n.
var growths = []struct {
	name string
	n    int
	body func(n int) string
}{
	{"reads", 100, func(n int) string { return batchWith(n, func(int) string { return call("header", "") }) }},
	{"broadcasts", 100, func(n int) string {
		return batchWith(n, func(i int) string { return send("sync", fmt.Sprint("bad", i)) })
	}},
	{"transaction", 100 << 10, func(n int) string { return send("sync", "bad"+strings.Repeat("x", n)) }},
	{"query", 400, func(n int) string {
		return call("tx_search", `"query":"app.key CONTAINS '`+strings.Repeat("a", n)+`'"`)
	}},
}

func TestTenTimesTheRequestCostsTenTimesTheMemory(t *testing.T) {
	n := start(t)
	n.commit("a=1")
	for _, g := range growths {
		cost := func(size int) int {
			// Two collections empty the pools, which would hide the smaller cost.
			runtime.GC()
			runtime.GC()
			bytes, reply := n.cost(g.body(size))
			if strings.Contains(reply, `"error"`) {
				t.Fatalf("%s: got %.200s", g.name, reply)
			}
			return bytes
		}
		// A growing buffer takes its memory in steps.
		if small, large := cost(g.n), cost(10*g.n); large > 20*small {
			t.Errorf("%s: %d bytes, and %d for ten times as much", g.name, small, large)
		}
	}
}

func BenchmarkGrowth(b *testing.B) {
	for _, g := range growths {
		for _, size := range []int{g.n, 10 * g.n} {
			b.Run(fmt.Sprint(g.name, "/", size), func(b *testing.B) {
				n, body := start(b), g.body(size)
				n.commit("a=1")
				b.ReportAllocs()
				for b.Loop() {
					n.fetch(http.MethodPost, "/", body)
				}
			})
		}
	}
}
