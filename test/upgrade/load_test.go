//go:build heavy

package upgrade

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

// rest follows each answer, so that the load eases on a busy machine.
const rest = 200 * time.Millisecond

// load keeps writing through every member, whether or not it is up, and keeps the receipts.
type load struct {
	t    *testing.T
	stop func()

	mu       sync.Mutex
	receipts []api.Receipt
	// newest is the height of the last receipt from each RPC address.
	newest map[string]chain.Height
}

func startLoad(t *testing.T, members []*member) *load {
	ctx, cancel := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	l := &load{t: t, newest: map[string]chain.Height{}, stop: func() { cancel(); writers.Wait() }}
	t.Cleanup(l.stop)
	for id, m := range members {
		address := m.RPC
		c, err := client.New(client.Options{Address: address})
		require.NoError(t, err)
		writers.Go(func() {
			defer c.Close()
			for i := 0; ctx.Err() == nil; i++ {
				if receipt, err := c.Commit(ctx, fmt.Appendf(nil, "load%d-%d=1", id, i)); err == nil {
					l.mu.Lock()
					l.receipts, l.newest[address] = append(l.receipts, receipt), receipt.Height
					l.mu.Unlock()
				}
				time.Sleep(rest)
			}
		})
	}
	return l
}

// awaitReceipts waits until each member has given a receipt for a block that lies well past the present one.
func (l *load) awaitReceipts(when string, members ...*member) {
	l.t.Helper()
	goal := members[0].status().Sync.Height + 3
	proctest.Until(l.t, "clients get receipts "+when, func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return !slices.ContainsFunc(members, func(m *member) bool { return l.newest[m.RPC] < goal })
	})
	l.t.Logf("%s, clients have receipts from height %d on", when, goal)
}

// finish ends the load, and requires that a member holds each transaction where its receipt says.
func (l *load) finish(archive *member) {
	l.stop()
	for _, r := range l.receipts {
		archive.reach(r.Height)
		var found api.Receipt
		require.NoError(l.t, archive.Client.Call(l.t.Context(), "tx", client.Params{"hash": r.Hash}, &found))
		require.Equal(l.t, r.Height, found.Height, r.Hash)
	}
}
