package baddays

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/client"
	"github.com/renown-bft/renown/internal/rpc/api"
)

func TestFiftyClientsOverfillASmallMempool(t *testing.T) {
	t.Parallel()
	const clients, each = 50, 8
	members := network(t)
	for _, m := range members {
		m.Config.Mempool.MaxBytes, m.Config.Mempool.MaxTxBytes = 64<<10, 4<<10
	}
	// Without a quorum at first, it is sure to fill.
	start(members[0])
	var refusals atomic.Int64
	var accepted [clients][]chain.Hash
	var sending sync.WaitGroup
	defer sending.Wait()
	for c := range clients {
		sending.Go(func() {
			for deadline := time.Now().Add(time.Minute); len(accepted[c]) < each && assert.True(t, time.Now().Before(deadline)); {
				tx := fmt.Appendf(nil, "%d-%d=%s", c, len(accepted[c]), strings.Repeat("v", 1000))
				var result api.TxResult
				err := members[0].client.Call(t.Context(), "broadcast_tx_sync", client.Params{"tx": tx}, &result)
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
	until(t, "clients are told to try again", func() bool { return refusals.Load() >= clients })
	start(members[1:]...)
	sending.Wait()

	for _, txs := range accepted {
		var last chain.Height
		for _, tx := range txs {
			until(t, "what was accepted commits", func() bool {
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

// besiege opens connections that stall, and leaves them open.
func besiege(t testing.TB, m *member, connections int) {
	for i := range connections {
		conn, err := net.Dial("tcp", m.Config.RPC.Listen)
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		require.NoError(t, conn.SetWriteDeadline(time.Now().Add(time.Second)))
		_, _ = conn.Write([]byte(stalls[i%len(stalls)])) // the node may have closed it for a newer one
	}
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
	start(members[1:3]...)
	target.put("before", "1")
	before := target.memory()

	l := startLoad(t, "k", 100, target)
	besiege(t, target, connections)
	l.await(t, 10)
	growth := target.memory() - before
	t.Logf("%d connections took %d MiB", connections, growth>>20)
	require.Less(t, growth, maxGrowth)
}
