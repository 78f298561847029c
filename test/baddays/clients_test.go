package baddays

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func TestFiftyClientsOverfillASmallMempool(t *testing.T) {
	t.Parallel()
	const clients, each = 50, 8
	members := network(t)
	for _, m := range members {
		m.Config.Mempool.MaxBytes, m.Config.Mempool.MaxTxBytes = 64<<10, 4<<10
	}
	// Without a quorum at first, it is sure to fill.
	proctest.Start(members[0])
	var refusals atomic.Int64
	var accepted [clients][]chain.Hash
	var sending sync.WaitGroup
	defer sending.Wait()
	for c := range clients {
		sending.Go(func() {
			for deadline := time.Now().Add(time.Minute); len(accepted[c]) < each && assert.True(t, time.Now().Before(deadline)); {
				tx := fmt.Appendf(nil, "%d-%d=%s", c, len(accepted[c]), strings.Repeat("v", 1000))
				var result api.TxResult
				err := members[0].Client.Call(t.Context(), "broadcast_tx_sync", client.Params{"tx": tx}, &result)
				if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Code == api.TryAgain {
					refusals.Add(1)
					time.Sleep(20 * time.Millisecond)
				} else if assert.NoError(t, err) && assert.Zero(t, result.Code) {
					accepted[c] = append(accepted[c], chain.Sum(tx))
				} else {
					return
				}
			}
		})
	}
	proctest.Until(t, "clients are told to try again", func() bool { return refusals.Load() >= clients })
	proctest.Start(members[1:]...)
	sending.Wait()

	for _, txs := range accepted {
		var last chain.Height
		for _, tx := range txs {
			proctest.Until(t, "what was accepted commits", func() bool {
				fate, err := members[3].Fate(t.Context(), tx)
				if require.NoError(t, err); fate.State != api.Committed {
					return false
				}
				require.GreaterOrEqual(t, fate.Height, last, "one client's order")
				last = fate.Height
				return true
			})
		}
	}
}

// stalls are the ways in which a client opens a connection and then does nothing.
var stalls = []string{
	"",
	"GET /status HTTP/1.1\r\nHost: localhost\r\nX-Padding: " + strings.Repeat("x", 30_000),
	"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 8000000\r\n\r\n[" + strings.Repeat(" ", 60_000),
	strings.Repeat("GET /block HTTP/1.1\r\nHost: localhost\r\n\r\n", 4),
	"GET /websocket HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n" +
		"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
}

// besiege opens connections that stall, one after another, until it has opened
// so many or the test ends. It keeps the newest few thousand open.
func besiege(t testing.TB, m *member, connections int) (opened *atomic.Int64) {
	opened = new(atomic.Int64)
	var open [4000]net.Conn
	var dialing sync.WaitGroup
	t.Cleanup(func() {
		dialing.Wait()
		for _, conn := range open {
			if conn != nil {
				conn.Close()
			}
		}
	})
	dialing.Go(func() {
		for i := range connections {
			conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", m.Config.RPC.Listen)
			if t.Context().Err() != nil && err != nil || !assert.NoError(t, err) {
				return
			}
			if old := open[i%len(open)]; old != nil {
				old.Close()
			}
			open[i%len(open)] = conn
			// The node may have closed it for a newer one. Without lingering, no port stays taken.
			_ = conn.(*net.TCPConn).SetLinger(0)
			_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
			_, _ = io.WriteString(conn, stalls[i%len(stalls)])
			opened.Add(1)
		}
	})
	return opened
}

func TestStalledClientsShutNobodyOut(t *testing.T) {
	t.Parallel()
	stallClients(t, fewer(1200), 100, 48<<20)
}

func stallClients(t *testing.T, connections, limit int, maxGrowth int64) {
	members := network(t)
	target := members[0]
	target.Config.RPC.MaxConnections = limit
	target.spawn()
	proctest.Start(members[1:3]...)
	target.Commit("before=1")
	before, _ := target.memory()

	l := startLoad(t, "k", 100, target)
	opened := besiege(t, target, connections)
	proctest.Until(t, "all are opened", func() bool { return opened.Load() == int64(connections) })
	l.await(t, 10)
	after, _ := target.memory()
	growth := after - before
	t.Logf("%d connections took %d MiB", connections, growth>>20)
	require.Less(t, growth, maxGrowth)
}
