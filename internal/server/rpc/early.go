package rpc

import (
	"context"
	"sync/atomic"

	abci "github.com/cometbft/cometbft/abci/types"
)

// early is open from a block's first receipt until every route knows the block. Calls
// wait for it, so a client that has its receipt finds its write whatever it asks next.
type early struct{ gap atomic.Pointer[chan struct{}] }

// Awaited reports whether any client waits for a receipt.
func (s *Server) Awaited() bool { return s.waiters.count.Load() > 0 }

// Final gives the receipts of a block's successful transactions ahead of Committed, which must follow.
func (s *Server) Final(c Commit) {
	s.waiters.each(&c, func(w *waiter, r receipt) {
		if r.result.GetCode() != abci.CodeTypeOK {
			return // its client may send it again at once, which the mempool does not expect yet
		}
		if s.early.gap.Load() == nil {
			s.early.gap.Store(new(make(chan struct{})))
		}
		notify(w.committed, r)
	})
}

func (e *early) close() {
	if gap := e.gap.Swap(nil); gap != nil {
		close(*gap)
	}
}

// AwaitReceipts returns once the node shows every block for which it has given a receipt.
func (s *Server) AwaitReceipts(ctx context.Context) {
	if gap := s.early.gap.Load(); gap != nil {
		select {
		case <-*gap:
		case <-ctx.Done():
		}
	}
}
