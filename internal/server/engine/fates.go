package engine

import (
	"context"
	"slices"
	"strings"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

const (
	// fatesKept is how many rejected or evicted transactions are remembered, at least.
	fatesKept = 10_000
	// maxReasonBytes bounds what is kept of an application's words on each.
	maxReasonBytes = 256
)

// fates remembers the newest transactions that left without a block, in two generations.
type fates struct {
	mu         sync.Mutex
	young, old map[chain.Hash]*abci.ResponseCheckTx
}

func (f *fates) remember(drops []rpc.Drop) {
	if len(drops) == 0 {
		return
	}
	short := func(s string) string { return strings.Clone(s[:min(len(s), maxReasonBytes)]) }
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, d := range drops {
		if f.young == nil || len(f.young) == fatesKept {
			f.young, f.old = map[chain.Hash]*abci.ResponseCheckTx{}, f.young
		}
		f.young[d.Tx] = nil
		if r := d.Reply; r != nil {
			f.young[d.Tx] = &abci.ResponseCheckTx{Code: r.Code, Codespace: short(r.Codespace), Log: short(r.Log)}
		}
	}
}

func (f *fates) find(tx chain.Hash) rpc.Fate {
	f.mu.Lock()
	defer f.mu.Unlock()
	reply, ok := f.young[tx]
	if !ok {
		reply, ok = f.old[tx]
	}
	switch {
	case !ok:
		return rpc.Fate{State: api.Unknown}
	case reply == nil:
		return rpc.Fate{State: api.Evicted}
	}
	return rpc.Fate{State: api.Rejected, Reply: reply}
}

func (e *Engine) dropped(drops []rpc.Drop) {
	if len(drops) > 0 {
		e.fates.remember(drops)
		e.recorder.Dropped(drops)
		e.rpc.Dropped(drops)
	}
}

func (e *Engine) evicted(txs []chain.Hash) {
	drops := make([]rpc.Drop, len(txs))
	for i, tx := range txs {
		drops[i].Tx = tx
	}
	e.log.Warn("evicted transactions that the app kept leaving out of blocks", "count", len(txs))
	e.dropped(drops)
}

// Fate says what the node remembers of a transaction, the index aside.
func (e *Engine) Fate(_ context.Context, tx chain.Hash) (rpc.Fate, error) {
	last := e.published.Load().block
	e.mu.Lock()
	height, committed := e.replica.Mempool().Committed(tx)
	pending := e.replica.Mempool().Pending(tx)
	e.mu.Unlock()
	switch {
	// A client that holds a receipt must not be told "pending", although the
	// mempool hears of a block a moment after the client does.
	case last != nil && height < last.Header.Height && (pending || !committed) && slices.Contains(last.Txs.Hashes, tx):
		return rpc.Fate{State: api.Committed, Height: last.Header.Height}, nil
	case pending:
		return rpc.Fate{State: api.Pending}, nil
	case committed:
		return rpc.Fate{State: api.Committed, Height: height}, nil
	}
	return e.fates.find(tx), nil
}
