package rpc

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// begin sends a POST's headers and the start of its body.
func (n *node) begin(header, body string) net.Conn {
	conn := n.connect()
	must(fmt.Fprintf(conn, "POST / HTTP/1.1\r\nHost: localhost\r\n%s\r\n\r\n%s", header, body))(n.t)
	return conn
}

func closedByServer(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the server kept the connection")
	}
}

func TestSizesAreRefusedByName(t *testing.T) {
	n := start(t)
	health := call("health", "")
	equal(t, "a full batch", len(n.batch(slices.Repeat([]string{health}, 1000)...)), 1000)
	says(t, n.post("["+strings.Repeat(health+",", 1000)+health+"]").Error, "limit of 1000 calls (rpc.max_batch_calls)")
	equal(t, "a full body", n.post(health+strings.Repeat(" ", 8<<20-len(health))).Error, nil)
	equal(t, "a full transaction", n.post(send("sync", strings.Repeat("x", 1<<20))).Error, nil)
	for _, conn := range []net.Conn{
		n.begin(fmt.Sprint("Content-Length: ", 8<<20+1), ""),
		n.begin("Transfer-Encoding: chunked", fmt.Sprintf("%x\r\n%s\r\n0\r\n\r\n", 8<<20+1, strings.Repeat(" ", 8<<20+1))),
	} {
		resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
		check(t, err)
		equal(t, "status", resp.StatusCode, http.StatusRequestEntityTooLarge)
		says(t, errors.New(string(must(io.ReadAll(resp.Body))(t))), "limit of a body is 8388608 bytes (rpc.max_body_bytes)")
		resp.Body.Close()
	}
}

func TestABatchOfLargeReadsIsCutShort(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.ReplyBytes = 200 << 10 })
	n.commit(numbered(10, 10<<10)...)
	replies := n.batch(append(slices.Repeat([]string{call("block", "")}, 500), send("sync", "a"))...)
	check(t, errors.Join(replies[0].err(), replies[1].err(), replies[500].err()))
	for _, r := range replies[2:500] {
		r.fails(t, api.TryAgain, "limit of 204800 bytes")
	}
}

func TestStalledClientsGiveWay(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.Connections, c.Limits.BufferBytes = 8, 24<<20 })
	first := n.connect()
	for i := range 200 {
		if n.connect(); i%2 == 0 {
			n.begin("Content-Length: 8000000", "[")
		}
	}
	equal(t, "status", n.get("/status").Error, nil)
	closedByServer(t, first)

	// These ask for more than a socket buffers, and never read.
	n.commit(numbered(7, 1<<20)...)
	block := call("block", "")
	for range 4 {
		conn := n.begin(fmt.Sprint("Content-Length: ", len(block)), block)
		must(conn.Read(make([]byte, 1)))(t)
		if used := n.memory.Used(); used > n.limits.BufferBytes+40*pooledBytes {
			t.Fatalf("stalled clients hold %d bytes", used)
		}
	}
	equal(t, "status", n.get("/status").Error, nil)
	eventually(t, "a client that reads gets the block", func() bool {
		status, _ := n.fetch(http.MethodGet, "/block", "")
		return status == http.StatusOK
	})
}

func TestSilentClientsAreDropped(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.Timeout = 20 * time.Millisecond })
	closedByServer(t, n.connect())
	closedByServer(t, n.begin("Content-Length: 10", "["))

	n = start(t, func(c *Config) { c.Limits.Idle = 20 * time.Millisecond })
	closedByServer(t, n.begin("Content-Length: 2", "{}"))
	closedByServer(t, n.dial().NetConn())
}

func TestAFullServerSaysSo(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.Connections, c.Limits.Websockets = 2, 1 })
	n.dial()
	says(t, n.get("/websocket").Error, "limit of 1 websockets")
	waiting := n.later(send("commit", "a"))
	n.awaitSubmissions(1)
	r := n.post(call("health", ""))
	r.fails(t, api.TryAgain, "rpc.max_connections")
	n.commit()
	equal(t, "the one at work", (<-waiting).Error, nil)
	equal(t, "afterwards", n.get("/health").Error, nil)
}

func TestTheRateCountsCalls(t *testing.T) {
	n := start(t, func(c *Config) { c.Limits.CallsPerSecond = 1 })
	batch := slices.Repeat([]string{call("health", "")}, 1000)
	equal(t, "the first batch", n.batch(batch...)[999].Error, nil)
	n.batch(batch...)[0].fails(t, api.TryAgain, "rpc.rate_limit")
}
