package engine

import (
	"cmp"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// published is the newest block that is on disk, executed and indexed.
type published struct {
	block     *chain.Block // nil until this run has executed one
	state     *standing.State
	execution chain.Execution
}

// gauges copy the replica's position after each step, for readers that must not wait for it.
type gauges struct {
	height, round            atomic.Int64
	mempoolTxs, mempoolBytes atomic.Int64
	mempoolTxBytes           atomic.Int64
	catchingUp               atomic.Bool
	rules                    atomic.Pointer[replica.RulesView]
	oldestEvidence           atomic.Int64 // see noteExpiry
	// calmAt is when the replica was last idle or began a height, since the engine's start.
	calmAt atomic.Int64
	idle   atomic.Bool
}

func (e *Engine) observe(now replica.Clock) {
	g, view, pool := &e.gauges, e.replica.View(), e.replica.Mempool()
	if moved := g.height.Swap(int64(view.Height)) != int64(view.Height); g.idle.Swap(view.Idle) || moved {
		g.calmAt.Store(int64(now.Elapsed))
	}
	g.rules.Store(e.replica.RulesView())
	g.round.Store(int64(view.Round))
	g.catchingUp.Store(view.CatchingUp)
	g.mempoolTxs.Store(int64(pool.Len()))
	g.mempoolBytes.Store(pool.Bytes())
	g.mempoolTxBytes.Store(pool.TxBytes())
}

// Status is a snapshot for clients.
func (e *Engine) Status() rpc.Status {
	g, now := &e.gauges, e.published.Load()
	s := rpc.Status{
		State: now.state, Execution: now.execution, CatchingUp: g.catchingUp.Load(),
		MempoolTxs: int(g.mempoolTxs.Load()), MempoolBytes: g.mempoolBytes.Load(), NotReady: e.ready(),
	}
	s.MempoolTxBytes = g.mempoolTxBytes.Load()
	if v := g.rules.Load(); v != nil {
		s.Consented, s.Outdated = v.Consented, v.Outdated
	}
	if chain.Height(g.height.Load()) == now.state.Height {
		s.Round = chain.Round(g.round.Load())
	}
	for _, p := range e.net.Peers() {
		if p.Up {
			s.Peers = append(s.Peers, rpc.Peer{Key: p.Key, Address: p.Remote, Outbound: p.Outbound})
		}
	}
	return s
}

// stallTimeouts is after how many round timeouts without a block, while there
// is work, a node stops calling itself ready.
const stallTimeouts = 10

// ready says why clients should go elsewhere.
func (e *Engine) ready() error {
	if e.ctx.Err() != nil {
		return errStopped
	}
	if err := e.app.Ready(); err != nil {
		return err
	}
	e.links.mu.Lock()
	err := e.quorumLocked()
	if roster := e.published.Load().state.Members; !roster.Has(roster.Find(e.self)) {
		err = e.followingLocked(roster)
	}
	err = cmp.Or(e.strandedLocked(), err)
	e.links.mu.Unlock()
	g := &e.gauges
	switch waited := time.Since(e.began) - time.Duration(g.calmAt.Load()); {
	case err != nil:
		return err
	case g.catchingUp.Load():
		return errors.New("catching up with the chain")
	case !g.idle.Load() && waited > stallTimeouts*e.home.Config.RoundTimeout:
		return fmt.Errorf("height %d has waited %s for a block", g.height.Load(), waited.Round(time.Second))
	}
	return nil
}
