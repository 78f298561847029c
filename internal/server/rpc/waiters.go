package rpc

import (
	"sync"
	"sync/atomic"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// waiters are the calls of broadcast_tx_commit that await a block.
type waiters struct {
	count atomic.Int64

	mu   sync.Mutex
	byTx map[chain.Hash][]*waiter
}

// waiter has a channel for each outcome, so that a drop cannot mask a commit.
type waiter struct {
	tx chain.Hash
	// place is in the list for its transaction, which one client can make very long.
	place     int
	committed chan receipt
	dropped   chan *abci.ResponseCheckTx
}

type receipt struct {
	height chain.Height
	result *abci.ExecTxResult
}

func (ws *waiters) add(tx chain.Hash) *waiter {
	w := &waiter{tx: tx, committed: make(chan receipt, 1), dropped: make(chan *abci.ResponseCheckTx, 1)}
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.byTx == nil {
		ws.byTx = map[chain.Hash][]*waiter{}
	}
	w.place = len(ws.byTx[tx])
	ws.byTx[tx] = append(ws.byTx[tx], w)
	ws.count.Add(1)
	return w
}

func (ws *waiters) remove(w *waiter) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if list := ws.byTx[w.tx]; len(list) > 1 {
		last := len(list) - 1
		list[w.place] = list[last]
		list[w.place].place, list[last] = w.place, nil
		ws.byTx[w.tx] = list[:last]
	} else {
		delete(ws.byTx, w.tx)
	}
	ws.count.Add(-1)
}

func (ws *waiters) committed(c *Commit) {
	ws.each(c, func(w *waiter, r receipt) { notify(w.committed, r) })
}

// each visits those who wait for a block's transactions.
func (ws *waiters) each(c *Commit, visit func(*waiter, receipt)) {
	if ws.count.Load() == 0 {
		return
	}
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for i := range c.Block.Txs.Hashes {
		for _, w := range ws.byTx[c.Block.Txs.Hashes[i]] {
			visit(w, receipt{c.Block.Header.Height, c.Reply.TxResults[i]})
		}
	}
}

func (ws *waiters) dropped(drops []Drop) {
	if ws.count.Load() == 0 {
		return
	}
	ws.mu.Lock()
	defer ws.mu.Unlock()
	for i := range drops {
		for _, w := range ws.byTx[drops[i].Tx] {
			notify(w.dropped, drops[i].Reply)
		}
	}
}

// notify sends unless the channel holds an earlier value.
func notify[T any](to chan T, v T) {
	select {
	case to <- v:
	default:
	}
}
