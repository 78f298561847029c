package engine

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/metrics"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// quickStart is how long clients are left to wait for a node that is starting,
// before they are told to try again.
const quickStart = time.Second

// startup is what a node is doing before it has a replica. As an error it is the
// reason why that node is not ready, and so changes as the start goes on.
type startup struct {
	step atomic.Pointer[startStep]
	// hush ends the reports, and frees the clients' listener.
	hush func()
}

type startStep struct {
	what  string
	began time.Time
	// progress is called by any goroutine; nil if the step has no measure.
	progress func() string
}

func (s *startup) begin(what string, progress func() string) {
	s.step.Store(&startStep{what, time.Now(), progress})
}

func (s *startup) Error() string { return "the node is starting: " + s.step.Load().String() }

func (s *startStep) String() string {
	text := fmt.Sprintf("%s, for %s", s.what, time.Since(s.began).Round(time.Second))
	if s.progress != nil {
		text += ": " + s.progress()
	}
	return text
}

// reportStart tells the log and the clients how a slow start is getting on, until e.startup.hush.
func (e *Engine) reportStart(o Options, clients net.Listener) {
	ctx, cancel := context.WithCancel(context.Background())
	var reports sync.WaitGroup
	e.startup.hush = func() {
		cancel()
		reports.Wait()
	}
	reports.Go(func() {
		if !pause(ctx, quickStart) {
			return
		}
		reports.Go(func() { e.serveStart(ctx, o, clients) })
		for going := true; going; going = pause(ctx, progressPause) {
			e.log.Info("starting", "progress", e.startup.step.Load().String())
		}
	})
}

func (e *Engine) serveStart(ctx context.Context, o Options, clients net.Listener) {
	config := e.access()
	config.Absent = &e.startup
	config.Mounts["/metrics"] = metrics.Handler(metrics.Node{
		Recorder: e.recorder, Chain: e.home.Chain, Name: labelIn(e.home.Chain.Genesis.Roster(), e.self), Version: o.Version,
		Status: func() rpc.Status { return rpc.Status{CatchingUp: true, NotReady: &e.startup} },
		Peers:  func() []p2p.PeerStatus { return nil }, MempoolLimit: int64(e.home.Config.Mempool.MaxBytes),
	})
	// A listener that fails here fails again for the node's own server, which reports it.
	borrowed := lend(clients)
	_ = rpc.New(config).Serve(ctx, borrowed)
	_ = borrowed.reclaim()
}

func labelIn(roster chain.Roster, key chain.PubKey) string {
	if id := roster.Find(key); roster.Knows(id) {
		return roster[id].Label()
	}
	return chain.Member{Key: key}.Label()
}

// pause waits, and reports whether the context has outlasted that.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// beginReplay follows the application through its handshake.
func (e *Engine) beginReplay() {
	app, top := e.app, e.store.Latest()
	e.startup.begin("bringing the app up to the stored chain", func() string {
		text := "it has no block yet"
		if at := app.Committed(); at > 0 {
			text = fmt.Sprintf("it has block %d of %d", at, top)
		}
		if trouble := app.Ready(); trouble != nil {
			text += "; " + trouble.Error()
		}
		return text
	})
}

// beginIndexing gives the function that takes each height as it is indexed.
func (e *Engine) beginIndexing() func(chain.Height) {
	var at atomic.Int64
	top := e.store.Executed()
	e.startup.begin("indexing", func() string { return fmt.Sprintf("block %d of %d", at.Load(), top) })
	return func(h chain.Height) { at.Store(int64(h)) }
}

// progressPause is the time between the log's lines about one long step.
const progressPause = 5 * time.Second
