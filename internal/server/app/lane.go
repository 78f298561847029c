package app

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// laneID names one of CometBFT's four connections.
type laneID int

const (
	consensusLane laneID = iota
	mempoolLane
	queryLane
	snapshotLane
	laneCount
)

// lane carries one call at a time.
type lane struct {
	conn connection
	gate *gate

	mu      sync.Mutex
	current activity
	// answers counts the replies within CheckTxs, each of which renews the deadline.
	answers atomic.Uint64
	// portion is how many transactions CheckOffered sends at once, under the gate.
	portion int
}

// activity is a call in progress, or zero.
type activity struct {
	number uint64 // in the order in which the App's calls began
	call   string
	height chain.Height
	began  time.Time
	// client says that it is an errand.
	client bool
}

func (l *lane) set(now activity) {
	l.mu.Lock()
	l.current = now
	l.mu.Unlock()
}

func (l *lane) activity() activity {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.current
}

// gate is a lock that serves in order of arrival, and whose waiters can give up.
type gate struct {
	held    chan struct{}
	waiting atomic.Int32
}

func newGate() *gate { return &gate{held: make(chan struct{}, 1)} }

func (g *gate) unlock() { <-g.held }

func (a *App) lock(ctx context.Context, g *gate) error {
	select {
	case g.held <- struct{}{}:
	default:
		g.waiting.Add(1)
		defer g.waiting.Add(-1)
		select {
		case g.held <- struct{}{}:
		case <-a.Done():
			return a.Err()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	err := a.Err()
	if err != nil {
		g.unlock()
	}
	return err
}

// begin starts a call's deadline, on a lane that the caller holds.
func (a *App) begin(ctx context.Context, l *lane, call string, height chain.Height) error {
	return a.beginAs(ctx, l, activity{call: call, height: height})
}

func (a *App) beginAs(ctx context.Context, l *lane, call activity) error {
	if a.process != nil {
		if err := a.lock(ctx, a.process); err != nil {
			return err
		}
	}
	call.number, call.began = a.calls.Add(1), time.Now()
	l.set(call)
	return nil
}

func (a *App) finish(l *lane) {
	a.clients.answered(l)
	l.set(activity{})
	if a.process != nil {
		a.process.unlock()
	}
}
