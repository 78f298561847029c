// Package app is the node's side of ABCI. It drives an application written for
// CometBFT, in process or over a socket or gRPC, and turns its replies into the
// chain's values.
//
// Calls overlap no more than CometBFT's do: one at a time in process, one at a
// time on each of four connections otherwise but for clients' queries over gRPC,
// and never CheckTx with Commit.
//
// An application that dies, hangs or answers nonsense fails the App for good:
// Done closes, and every call returns the same *Error. A call runs on its
// caller's goroutine, so one that hangs in process returns only if the
// application heeds its context. Watch Done, and do not wait for that caller.
// Calls made for clients are spared all this; see Clients.
//
// In process nothing is copied that need not be. As under CometBFT, an
// application must not change a transaction's bytes, or a reply once given.
package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Config sets up an App. A zero duration means its default.
type Config struct {
	// History is asked only about evidence from before the last block.
	History History
	// Witness is asked only in the handshake. Without one the application counts as Fresh.
	Witness Witness
	// Deadline is how long one call may take before the App fails. InitChain has none.
	Deadline time.Duration
	// Patience is how long one call may take before Ready complains.
	Patience time.Duration
	// Startup is how long Dial waits for the application to listen.
	Startup time.Duration
	// MaxTxBytes is the largest transaction that the node takes in.
	MaxTxBytes int64
}

// The defaults of Config.
const (
	DefaultDeadline = 2 * time.Minute
	DefaultPatience = 5 * time.Second
	DefaultStartup  = time.Minute
)

// ErrHung is the cause of an Error whose call passed the deadline.
var ErrHung = errors.New("no answer")

// ErrClosed is what calls return after Close.
var ErrClosed = errors.New("the connection to the app is closed")

// Error says which call went wrong. For a call that concerns no block, Height
// is the last one that the application is known to have committed.
type Error struct {
	Call   string
	Height chain.Height
	Cause  error
}

func (e *Error) Error() string {
	if _, late := errors.AsType[lateness](e.Cause); late {
		return fmt.Sprintf("the app is slow in %s at height %d: %v", e.Call, e.Height, e.Cause)
	}
	return fmt.Sprintf("the app failed in %s at height %d: %v", e.Call, e.Height, e.Cause)
}

func (e *Error) Unwrap() error { return e.Cause }

// App is a connected application. Any goroutine may call it.
type App struct {
	config Config
	lanes  [laneCount]lane
	// process is the one lock over an application in process; nil otherwise.
	process  *gate
	capacity int64
	instance Instance

	// life ends at the first failure, which is its cause.
	life     context.Context
	end      context.CancelCauseFunc
	probed   chan struct{} // closed once the probe has stopped
	watching sync.WaitGroup

	calls                atomic.Uint64
	slow, unwell         atomic.Pointer[Error]
	finalized, committed atomic.Int64

	lastSet, nextSet setCache
	clients          clientele
}

// Local drives an application in this process.
func Local(application abci.Application, config Config) *App {
	conn := inProcess{application}
	a := start(config, newGate(), chain.MaxBlockBytes, [laneCount]connection{conn, conn, conn, conn})
	a.instance.Run = thisProcess
	return a
}

func start(config Config, process *gate, capacity int64, conns [laneCount]connection) *App {
	config.Deadline = cmp.Or(config.Deadline, DefaultDeadline)
	config.Patience = min(cmp.Or(config.Patience, DefaultPatience), config.Deadline)
	a := &App{config: config, process: process, capacity: capacity, probed: make(chan struct{})}
	a.clients.turn, a.clients.started, a.clients.besideLanes = newGate(), time.Now(), map[*activity]struct{}{}
	a.life, a.end = context.WithCancelCause(context.Background())
	for i, conn := range conns {
		a.lanes[i].conn, a.lanes[i].gate = conn, newGate()
	}
	a.watching.Go(a.watch)
	go a.probe()
	return a
}

// Done is closed once the App has failed or been closed.
func (a *App) Done() <-chan struct{} { return a.life.Done() }

// Err is nil until Done is closed, and then says why.
func (a *App) Err() error { return context.Cause(a.life) }

// Ready says, without waiting, why the application cannot serve now: it has
// failed, or a call is taking long. An idle application is asked for Info now
// and then, so that this and Done hold without traffic too.
func (a *App) Ready() error {
	if err := a.Err(); err != nil {
		return err
	}
	if trouble := cmp.Or(a.slow.Load(), a.unwell.Load()); trouble != nil {
		return trouble
	}
	return nil
}

// Close ends the connections, and all calls that the App waits for itself, unless
// one hangs in process. It does not stop the application.
func (a *App) Close() {
	_ = a.fail(ErrClosed)
	a.watching.Wait()
	patience := time.After(a.config.Patience)
	select {
	case <-a.probed:
	case <-patience:
		return
	}
	select {
	case a.clients.turn.held <- struct{}{}:
		a.clients.turn.unlock()
	case <-patience:
	}
}

// fail ends the App, and returns the first failure, which explains any later one.
func (a *App) fail(err error) error {
	a.end(a.withWitness(err))
	for i := range a.lanes {
		a.lanes[i].conn.close()
	}
	return a.Err()
}

// withWitness adds the consensus call in progress to a broken connection's error.
// An application that dies breaks them all, and any call may notice first.
func (a *App) withWitness(err error) error {
	failure, ours := errors.AsType[*Error](err)
	_, broken := errors.AsType[brokenError](err)
	if busy := a.lanes[consensusLane].activity(); ours && broken && busy.number != 0 && busy.call != failure.Call {
		return &Error{failure.Call, failure.Height, fmt.Errorf("%w (it had not answered %s at height %d either)", failure.Cause, busy.call, busy.height)}
	}
	return err
}

// refuse fails the App for a reply that breaks the contract.
func (a *App) refuse(call string, height chain.Height, format string, args ...any) error {
	return a.fail(&Error{call, height, fmt.Errorf(format, args...)})
}

// Committed is the last height that the application is known to have committed.
func (a *App) Committed() chain.Height { return a.height() }

func (a *App) height() chain.Height { return chain.Height(a.committed.Load()) }
