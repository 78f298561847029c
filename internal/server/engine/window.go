package engine

import (
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/server/store"
)

// A start reads the results of the newest blocks of the replay window, up to
// judgedBytes, where each read counts readBytes more.
const (
	judgedBytes = 16 << 20
	readBytes   = 2 << 10
)

// judge makes the mempool's window of the stored one. A reply that is pruned or
// damaged only keeps peers from repeating the failed transactions up to its block.
func (e *Engine) judge(stored store.Window, size int) *mempool.Window {
	failed, from := make([][]int, len(stored.Blocks)), len(stored.Blocks)
	for left := judgedBytes; from > 0 && left > 0; from-- {
		reply, err := e.store.Reply(stored.Blocks[from-1].Height)
		if err != nil {
			break
		}
		failed[from-1], left = failedIn(reply), left-readBytes-reply.Size()
	}
	window := mempool.NewWindow(size, stored.From)
	for i, b := range stored.Blocks {
		if i < from {
			window.AddUnjudged(b.Height, b.Txs)
		} else {
			window.Add(b.Height, b.Txs, failed[i]...)
		}
	}
	return window
}

// failedIn gives the places of the transactions that failed.
func failedIn(reply *abci.ResponseFinalizeBlock) (failed []int) {
	for i, result := range reply.TxResults {
		if result.GetCode() != abci.CodeTypeOK {
			failed = append(failed, i)
		}
	}
	return failed
}
