//go:build docker

package compose

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
)

const (
	clientCount = 8
	clientPause = 25 * time.Millisecond
	// attempt is how long a client waits for one node before it tries another.
	attempt = time.Second
	// Clients contend for a few keys, and move on to new ones so that the search
	// for an order stays small however long the run.
	liveKeys = 3
	keyLife  = 20 * time.Second
)

// load is the clients, and all that they saw.
type load struct {
	*cluster
	began  time.Time
	serial atomic.Int64

	mu       sync.Mutex
	history  []operation
	receipts [members]chain.Height
}

// start runs the clients. Finishing lets each complete its operation, so no
// write's outcome stays unknown.
func (l *load) start() (finish func()) {
	ctx, abandon := context.WithCancel(l.t.Context())
	var finishing atomic.Bool
	var clients sync.WaitGroup
	for range clientCount {
		clients.Go(func() {
			for !finishing.Load() && ctx.Err() == nil {
				l.act(ctx)
				time.Sleep(clientPause)
			}
		})
	}
	l.t.Cleanup(func() { abandon(); clients.Wait() })
	return func() {
		finishing.Store(true)
		defer time.AfterFunc(patience, abandon).Stop()
		clients.Wait()
		require.NoError(l.t, ctx.Err(), "a write never got its receipt")
	}
}

func (l *load) act(ctx context.Context) {
	op := operation{
		kind: []kind{write, write, fencedRead, localRead}[rand.N(4)], called: time.Since(l.began),
		key: fmt.Sprintf("k%d.%d", time.Since(l.began)/keyLife, rand.N(liveKeys)),
	}
	if op.kind == write {
		op.value = l.fresh()
	}
	// A write goes from node to node until one answers. A failed read changed nothing.
	for ctx.Err() == nil {
		try, cancel := context.WithTimeout(ctx, attempt)
		err := l.perform(try, rand.N(members), &op)
		cancel()
		if err == nil || op.kind != write {
			return
		}
		time.Sleep(clientPause)
	}
}

func (l *load) fresh() string { return strconv.FormatInt(l.serial.Add(1), 10) }

// perform makes one attempt at one node, and records it if it succeeds.
func (l *load) perform(ctx context.Context, node int, op *operation) (err error) {
	switch op.kind {
	case write:
		op.height, err = l.commit(ctx, node, op.key, op.value)
	case fencedRead:
		if err = l.fence(ctx, node); err == nil {
			err = l.read(ctx, node, op)
		}
	case localRead:
		err = l.read(ctx, node, op)
	}
	if err == nil {
		op.answer = time.Since(l.began)
		l.mu.Lock()
		defer l.mu.Unlock()
		l.history = append(l.history, *op)
	}
	return err
}

func (l *load) commit(ctx context.Context, node int, key, value string) (chain.Height, error) {
	receipt, err := l.clients[node].Commit(ctx, []byte(key+"="+value))
	if err == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.receipts[node] = max(l.receipts[node], receipt.Height)
	}
	return receipt.Height, err
}

// fence commits a transaction that no block can have held before.
func (l *load) fence(ctx context.Context, node int) error {
	_, err := l.commit(ctx, node, "fence", l.fresh())
	return err
}

func (l *load) read(ctx context.Context, node int, op *operation) error {
	l.mu.Lock()
	op.floor = l.receipts[node]
	l.mu.Unlock()
	answer, err := l.clients[node].Query(ctx, "", []byte(op.key), false)
	if err == nil {
		op.value, op.height = string(answer.Value), chain.Height(answer.Height)
	}
	return err
}

type block struct {
	ID    struct{ Hash string } `json:"block_id"`
	Block struct{ Data struct{ Txs [][]byte } }
}

func (l *load) block(node int, h chain.Height) (b block) {
	l.await(fmt.Sprintf("block %d at node %d", h, node), func(ctx context.Context) error {
		return l.clients[node].Call(ctx, "block", client.Params{"height": fmt.Sprint(h)}, &b)
	})
	require.NotEmpty(l.t, b.ID.Hash)
	return b
}

// versions reads the chain up to a height, on which all members must agree.
func (l *load) versions(last chain.Height) map[string][]version {
	for i := 1; i < members; i++ {
		require.Equal(l.t, l.block(0, last).ID, l.block(i, last).ID, "nodes 0 and %d have forked by height %d", i, last)
	}
	versions := map[string][]version{}
	for h := chain.Height(1); h <= last; h++ {
		for _, tx := range l.block(int(h%members), h).Block.Data.Txs {
			key, value, _ := strings.Cut(string(tx), "=")
			versions[key] = append(versions[key], version{h, value})
		}
	}
	return versions
}
