//go:build heavy

package perf

import (
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/test/proctest"
)

const oneWay = 50 * time.Millisecond

// BenchmarkDistance puts a delaying link between every two members.
func BenchmarkDistance(b *testing.B) {
	nodes := network(b, 4)
	var pinned []home.Peer
	for _, n := range nodes {
		h, err := home.Load(n.Home)
		require.NoError(b, err)
		pinned = append(pinned, home.Peer{Key: h.PubKey(), Address: delayed(b, h.Config.P2P.Listen)})
	}
	for i, n := range nodes {
		n.Configure(func(c *home.Config) { c.P2P.Peers, c.P2P.Advertise = pinned, pinned[i].Address })
	}
	proctest.StartAll(nodes, bare...)

	light := flood(clients(nodes), 8*time.Second)
	light.Rate = 3 // so that no transaction waits for another's block
	b.ReportMetric(run(b, light, nil).Latency.P50/float64(oneWay.Milliseconds()), "p50-delays")
	full := flood(clients(nodes), 6*time.Second)
	full.Window = 60_000
	b.ReportMetric(run(b, full, nil).Rate, "tx/s")
}

// delayed listens on loopback, and passes connections on to the target with a
// delay in each direction.
func delayed(b *testing.B, target string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(b, err)
	b.Cleanup(func() { listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", target)
			if err != nil {
				near.Close()
				continue
			}
			go relay(near, far)
			go relay(far, near)
		}
	}()
	return listener.Addr().String()
}

type chunk struct {
	buffer *[64 << 10]byte
	size   int
	due    time.Time
}

var buffers = sync.Pool{New: func() any { return new([64 << 10]byte) }}

func relay(from, to net.Conn) {
	underWay := make(chan chunk, 4096)
	go func() {
		defer to.Close()
		for c := range underWay {
			time.Sleep(time.Until(c.due))
			_, _ = to.Write(c.buffer[:c.size]) // the other direction's read notices a failure
			buffers.Put(c.buffer)
		}
	}()
	defer close(underWay)
	for {
		buffer := buffers.Get().(*[64 << 10]byte)
		size, err := from.Read(buffer[:])
		if err != nil {
			return
		}
		underWay <- chunk{buffer, size, time.Now().Add(oneWay)}
	}
}
