package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// gauges copy the replica's position after each step, for readers that must not wait for it.
type gauges struct {
	height                   atomic.Int64
	mempoolTxs, mempoolBytes atomic.Int64
	mempoolTxBytes           atomic.Int64
	catchingUp               atomic.Bool
	rules                    atomic.Pointer[replica.RulesView]
	oldestEvidence           atomic.Int64 // see noteExpiry

	mu   sync.Mutex // guards what follows, and is held for no other work
	view replica.View
	// calmAt is when the replica last began a height or a wait for a block, since the engine's start.
	calmAt   time.Duration
	wasLevel bool
}

func (e *Engine) observe(now replica.Clock) {
	g, view, pool := &e.gauges, e.replica.View(), e.replica.Mempool()
	g.height.Store(int64(view.Height))
	g.rules.Store(e.replica.RulesView())
	g.catchingUp.Store(view.CatchingUp)
	g.mempoolTxs.Store(int64(pool.Len()))
	g.mempoolBytes.Store(pool.Bytes())
	g.mempoolTxBytes.Store(pool.TxBytes())
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.view.Waiting || g.view.Height != view.Height {
		g.calmAt = now.Elapsed
	}
	g.view, g.wasLevel = view, g.wasLevel || view.Level
}

// position is the replica's, as of its last step.
type position struct {
	replica.View
	// waited is for how long View.Waiting has held at this height.
	waited time.Duration
	// behind holds from the start until the node is first level, and later while it is known to lag.
	behind bool
}

func (e *Engine) position() position {
	g := &e.gauges
	g.mu.Lock()
	defer g.mu.Unlock()
	v := g.view
	return position{v, time.Since(e.began) - g.calmAt, !g.wasLevel || !v.Level && (v.ChainHeight > v.Height || v.Leader == chain.Nobody)}
}

// Status is a snapshot for clients.
func (e *Engine) Status() rpc.Status {
	// The height is read last, so that it is no older than a "ready" beside it.
	at := e.position()
	_, notReady := e.readiness(at)
	g, now := &e.gauges, e.published.Load()
	s := rpc.Status{
		State: now.state, Execution: now.execution, CatchingUp: at.behind,
		MempoolTxs: int(g.mempoolTxs.Load()), MempoolBytes: g.mempoolBytes.Load(), NotReady: notReady,
	}
	s.MempoolTxBytes = g.mempoolTxBytes.Load()
	if v := g.rules.Load(); v != nil {
		s.Consented, s.Outdated = v.Consented, v.Outdated
	}
	if at.Height == now.state.Height {
		s.Round, s.Mesh = at.Round, at.Mesh
	}
	for _, p := range e.net.Peers() {
		if p.Up {
			s.Peers = append(s.Peers, linked(&p))
		}
	}
	return s
}
