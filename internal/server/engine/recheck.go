package engine

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/mempool"
)

// gate keeps CheckTx apart from a block's Commit and recheck. It is a lock that
// a client can stop waiting for.
type gate struct {
	slot    chan struct{}
	waiting atomic.Int64
}

func (g *gate) lock(ctx context.Context) error {
	g.waiting.Add(1)
	defer g.waiting.Add(-1)
	select {
	case g.slot <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g *gate) unlock() { <-g.slot }

// recheck is the asking again about all that is pending. It runs in slices beside the next
// height, which builds on as much as it has covered, and whose Commit cuts it short.
//
// New transactions wait until one has run to its end, as an application may check each
// against those before it. Only the goroutine that executes blocks uses these fields.
type recheck struct {
	job *mempool.Job
	// stop asks the running one to end. ended gives whether it did so early, with the gate still locked.
	stop  *atomic.Bool
	ended chan bool
	// since is when the gate was last open.
	since time.Time
}

const (
	firstSlice = 16
	sliceTime  = 10 * time.Millisecond
)

// takeGate locks the gate for a Commit. It lets a recheck finish if others have long waited for that.
func (e *Engine) takeGate() error {
	timeout, starved := e.home.Config.RoundTimeout, false
	if r := &e.recheck; r.ended != nil {
		starved = e.gate.waiting.Load() > 0 && time.Since(r.since) >= 2*timeout
		r.stop.Store(!starved)
		cut := <-r.ended
		if r.ended = nil; cut {
			return nil
		}
	}
	// A stop waits for this: an application that lives on must not keep a block half done.
	ctx, began := context.WithoutCancel(e.ctx), time.Now()
	err := e.gate.lock(ctx)
	// Peers' batches come to the gate one by one, and this is their only chance for a while.
	for err == nil && starved && e.backlog.waits() && e.ctx.Err() == nil && time.Since(began) < timeout/4 {
		e.gate.unlock()
		runtime.Gosched()
		err = e.gate.lock(ctx)
	}
	e.recheck.since = time.Now()
	return err
}

// passGate opens the gate after a Commit, or leaves that to the recheck which follows it.
func (e *Engine) passGate() {
	r := &e.recheck
	job := r.job
	if r.job = nil; job == nil {
		e.gate.unlock()
		return
	}
	stop, ended := new(atomic.Bool), make(chan bool, 1)
	r.stop, r.ended = stop, ended
	e.workers.Go(func() {
		cut, err := e.recheckInSlices(job, stop)
		if err != nil {
			e.fail(err)
		}
		if !cut {
			e.gate.unlock()
		}
		ended <- cut
	})
}

func (e *Engine) recheckInSlices(job *mempool.Job, stop *atomic.Bool) (cut bool, err error) {
	for from, size := 0, firstSlice; from < job.Txs.Len() && e.ctx.Err() == nil; {
		if stop.Load() {
			return true, nil
		}
		began, to := time.Now(), min(from+size, job.Txs.Len())
		if err := e.screen(job.Slice(from, to)); err != nil {
			return false, err
		}
		if e.wake(); time.Since(began) < sliceTime {
			size *= 2
		}
		from = to
	}
	return false, nil
}
