// Package engine runs a replica in the real world: it joins it to a clock, the
// links to its peers, the disk, the application and the RPC server.
//
// There is no event loop. Whichever goroutine has an event steps the replica
// under one lock, and leaves slow effects to workers: promises to disk, the
// application's consensus calls, CheckTx, serving old blocks, and pruning. Under
// light load a link's goroutine stands in for them; see helpOrWake.
//
// Locks are taken in the order gate, links.mu, mu.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/server/app"
	"github.com/renown-bft/renown/internal/server/budget"
	"github.com/renown-bft/renown/internal/server/dashboard"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/index"
	"github.com/renown-bft/renown/internal/server/metrics"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/server/store"
)

// Options say which node to run.
type Options struct {
	Home *home.Home
	// App runs in process. If it is nil, the config names the application.
	App abci.Application
	Log *slog.Logger
	// Version is what the node tells clients that it runs.
	Version string
	// FS holds signed/ and data/; nil for the real disk.
	FS vfs.FS
	// Switchboard lets the dashboard stop and start members; nil outside a local network.
	Switchboard dashboard.Switchboard
	// Reloads, if set, asks for a Reload with each signal, even during the start.
	Reloads <-chan os.Signal
	// Nodes is how many share this process and its limit on open files; 0 for one.
	Nodes int
}

// Engine is one running node.
type Engine struct {
	home *home.Home
	self chain.PubKey
	log  *slog.Logger

	store   *store.Store
	index   *index.Index // nil if it is off
	app     *app.App
	builtIn bool // the application is ours, and keeps nothing before Commit
	net     *p2p.Network
	checker *sigs.Checker
	rpc     *rpc.Server
	address string
	clients clientele

	recorder *metrics.Recorder
	view     *dashboard.View

	mu      sync.Mutex // guards the replica and what follows it here
	replica *replica.Replica
	began   time.Time
	timer   *time.Timer
	wakeAt  time.Duration

	executing atomic.Bool // a final block is on its way to Commit

	gate    gate
	recheck recheck
	saves   *queue[replica.Save]
	calls   *queue[replica.Effect]
	screens *queue[*mempool.Job]
	serves  *queue[replica.Serve]
	prunes  *queue[chain.Height]
	backlog backlog
	clogged sync.Map // of peers' keys; see takesBatches
	budget  *budget.Budget

	directory atomic.Pointer[directory]
	published atomic.Pointer[published]
	startup   startup
	links     *links
	gauges    gauges
	fates     fates
	leavers   leavers
	consent   consent
	snapshots donor

	ctx     context.Context
	fail    context.CancelCauseFunc
	workers sync.WaitGroup
	closers []func() error // run last to first, once no worker is left
	done    chan struct{}
	err     error
}

var errStopped = errors.New("the node is stopping")

// Start opens a home, brings its application up to its chain, and joins the
// network. That includes any join by snapshot. The context bounds the start only.
func Start(ctx context.Context, o Options) (*Engine, error) {
	if o.Log == nil {
		o.Log = slog.Default()
	}
	e := &Engine{
		home: o.Home, self: o.Home.PubKey(), log: o.Log, links: newLinks(), gate: gate{slot: make(chan struct{}, 1)}, done: make(chan struct{}),
		saves: newQueue[replica.Save](), calls: newQueue[replica.Effect](), screens: newQueue[*mempool.Job](),
		serves: newQueue[replica.Serve](), prunes: newQueue[chain.Height](), recorder: metrics.NewRecorder(),
	}
	e.budget = budget.New(o.Home.Config.RoundTimeout, o.Log)
	e.ctx, e.fail = context.WithCancelCause(context.Background())
	clients, err := e.open(ctx, o)
	if err != nil {
		e.fail(err)
		return nil, errors.Join(err, e.close())
	}
	e.began, e.wakeAt = time.Now(), mempool.Never
	e.timer = time.AfterFunc(mempool.Never, e.tick)
	e.reconsider()
	e.tick()
	e.step(replica.Consented{Rules: e.consent.rules})
	e.work(e.keepPromises)
	e.work(func() error { return e.calls.drain(e.ctx, e.callAll) })
	e.work(func() error { return e.screens.drain(e.ctx, e.screenAll) })
	e.work(func() error { return e.serves.drain(e.ctx, e.serveAll) })
	e.work(func() error { return e.prunes.drain(e.ctx, e.prune) })
	e.work(func() error { return e.rpc.Serve(e.ctx, clients) })
	e.workers.Go(e.serveSnapshots)
	e.workers.Go(func() { e.narrate(o.Version) })
	e.net.Start(handler{e})
	go e.supervise()
	return e, nil
}

// work runs a worker, whose failure stops the node.
func (e *Engine) work(run func() error) {
	e.workers.Go(func() {
		if err := run(); err != nil {
			e.fail(err)
		}
	})
}

// stopGrace is how long the application may take over the call in hand.
const stopGrace = 3 * time.Second

// supervise waits for a reason to stop, and then winds everything up.
func (e *Engine) supervise() {
	defer close(e.done)
	select {
	case <-e.ctx.Done():
	case <-e.app.Done():
		e.fail(e.app.Err())
	}
	if cause := context.Cause(e.ctx); !errors.Is(cause, errStopped) {
		e.err = cause
	}
	e.mu.Lock()
	e.timer.Stop()
	e.mu.Unlock()

	idle := make(chan struct{})
	go func() {
		e.net.Close()
		e.workers.Wait()
		close(idle)
	}()
	e.finishBlock(idle)
	for range 2 {
		select {
		case <-idle:
			e.err = errors.Join(e.err, e.close())
			return
		case <-time.After(stopGrace):
			e.app.Close()
		}
	}
	// Whatever the stuck call does later must find the home still locked.
	e.err = errors.Join(e.err, errors.New("a call to the app or the disk has not returned; the home stays locked until this process ends"))
}

// finishBlock gives the block in hand the application's whole timeout to be committed.
func (e *Engine) finishBlock(idle <-chan struct{}) {
	limit := time.After(cmp.Or(e.home.Config.AppTimeout, app.DefaultDeadline))
	for e.executing.Load() {
		select {
		case <-time.After(stopGrace):
			e.log.Info("stopping once the app has committed the block in hand")
			continue
		case <-idle:
		case <-e.app.Done():
		case <-limit:
		}
		return
	}
}

func (e *Engine) close() (err error) {
	for _, closer := range slices.Backward(e.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// Stop ends the node, and returns the fault that had stopped it, if any.
func (e *Engine) Stop() error {
	e.fail(errStopped)
	<-e.done
	return e.err
}

// Done is closed once the node has stopped and let go of its home and ports.
func (e *Engine) Done() <-chan struct{} { return e.done }

// Err is the fault that stopped the node; nil while it runs, and after a clean stop.
func (e *Engine) Err() error {
	select {
	case <-e.done:
		return e.err
	default:
		return nil
	}
}

// RPCAddress is the host and port on which the node serves clients.
func (e *Engine) RPCAddress() string { return e.address }

func (e *Engine) diverged(reason error) error {
	return fmt.Errorf("this node has diverged from the chain: %w; mend the app, roll it back by one height and start both again. "+
		"If it cannot roll back, delete its data (for kvstore, run `renown repair --keep-blocks --home %s`), and a node that has not pruned replays its blocks", reason, e.home.Dir)
}
