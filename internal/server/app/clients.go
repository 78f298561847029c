package app

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
)

// Clients is the application as clients may ask it. Their calls end with their
// context, which an application in process or on gRPC gets too. Whatever the
// application makes of one, only that call fails.
type Clients struct{ *App }

// Info is App.Info on a client's behalf.
func (c Clients) Info(ctx context.Context) (*abci.ResponseInfo, error) {
	return info.ask(ctx, c.App, infoRequest())
}

// maxAnswerBytes bounds what a client can make the node read from the application.
const maxAnswerBytes = 64 << 20

// clientele is what the App knows of clients' calls.
type clientele struct {
	// turn is held for a call that takes a lane, until the application answers.
	turn *gate
	// restUntil is when the next call may begin, in nanoseconds since the App's start.
	restUntil atomic.Int64
	started   time.Time

	mu sync.Mutex
	// besideLanes are the gRPC queries in progress.
	besideLanes map[*activity]struct{}
	// cancelled is a gRPC query that the application may still be working on.
	cancelled atomic.Pointer[cancellation]
}

type cancellation struct {
	activity
	at time.Time
}

// ask makes a client's call on a goroutine of its own, since most applications
// cannot be made to drop one.
func (m *method[Request, Reply]) ask(ctx context.Context, a *App, req *Request) (*Reply, error) {
	type outcome struct {
		reply *Reply
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		reply, err := m.answer(ctx, a, req)
		done <- outcome{reply, err}
	}()
	select {
	case o := <-done:
		return o.reply, o.err
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-a.Done():
		return nil, a.Err()
	}
}

func (m *method[Request, Reply]) answer(ctx context.Context, a *App, req *Request) (*Reply, error) {
	l, now := &a.lanes[m.lane], activity{call: m.name, height: a.height(), client: true}
	_, overGRPC := l.conn.(*grpcConn)
	// As under CometBFT, gRPC carries queries side by side.
	beside := overGRPC && m.lane == queryLane
	if !beside {
		if err := a.lock(ctx, a.clients.turn); err != nil {
			return nil, err
		}
		defer a.clients.turn.unlock()
	}
	if err := a.clients.rest(ctx); err != nil {
		return nil, err
	}
	if beside {
		defer a.clients.track(ctx, &now)()
	} else {
		if err := a.lock(ctx, l.gate); err != nil {
			return nil, err
		}
		defer l.gate.unlock()
		if err := a.beginAs(ctx, l, now); err != nil {
			return nil, err
		}
		defer a.finish(l)
		if now = l.activity(); overGRPC {
			ctx = a.life // a CheckTx that was cancelled could overlap with Commit
		}
	}
	reply, err := m.exchange(ctx, l.conn, req, errand)
	a.makeUp(&now, m.lane)
	if err != nil {
		return nil, a.survive(l, &Error{m.name, now.height, err})
	}
	return reply, nil
}

// track shows a gRPC query to the watch, until end is called.
func (c *clientele) track(ctx context.Context, query *activity) (end func()) {
	query.began = time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.besideLanes[query] = struct{}{}
	return func() {
		// The server may report the deadline a moment before the context does.
		deadline, limited := ctx.Deadline()
		if ctx.Err() != nil || limited && !time.Now().Before(deadline) {
			c.cancelled.CompareAndSwap(nil, &cancellation{*query, time.Now()})
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.besideLanes, query)
	}
}

// answered clears a cancelled query of suspicion, if the lane's call shows that it holds up nothing.
func (c *clientele) answered(l *lane) {
	if query := c.cancelled.Load(); query != nil && l.activity().began.After(query.at) {
		c.cancelled.CompareAndSwap(query, nil)
	}
}

// oldestErrand is the client's call that the application may have had longest, or nil.
func (a *App) oldestErrand() (oldest *activity) {
	consider := func(c activity) {
		if c.client && (oldest == nil || c.began.Before(oldest.began)) {
			oldest = &c
		}
	}
	for i := range a.lanes {
		consider(a.lanes[i].activity())
	}
	a.clients.mu.Lock()
	defer a.clients.mu.Unlock()
	for query := range a.clients.besideLanes {
		consider(*query)
	}
	if query := a.clients.cancelled.Load(); query != nil {
		consider(query.activity)
	}
	return oldest
}

// briefDelay is too little for the chain to be repaid.
const briefDelay = 5 * time.Millisecond

// makeUp pauses clients' calls for as long as this one may have kept the node's
// own waiting. A block takes several calls, and would else wait for a query before each.
func (a *App) makeUp(errand *activity, lane laneID) {
	var delay time.Duration
	if a.blocks(lane) {
		delay = time.Since(errand.began)
	}
	for _, id := range []laneID{consensusLane, mempoolLane} {
		if waiting := a.lanes[id].activity(); waiting.began.After(errand.began) {
			delay = max(delay, time.Since(waiting.began))
		}
	}
	if delay > briefDelay {
		a.clients.restUntil.Store(int64(time.Since(a.clients.started) + min(delay, a.config.Patience)))
	}
}

// blocks reports whether a call on the lane is known to stand in the node's way.
func (a *App) blocks(lane laneID) bool {
	return lane == mempoolLane || a.process != nil && a.process.waiting.Load() > 0
}

func (c *clientele) rest(ctx context.Context) error {
	left := time.Duration(c.restUntil.Load()) - time.Since(c.started)
	if left > 0 {
		select {
		case <-time.After(left):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// survive gives the error of a client's call, and fails the App only if the
// application is gone. CometBFT's socket server ends a connection at any error or
// panic, and a gRPC application may answer with the code of a broken one.
func (a *App) survive(l *lane, failure *Error) error {
	if _, broken := errors.AsType[brokenError](failure); !broken && a.Err() == nil {
		return failure
	}
	err := a.Err()
	if err == nil {
		switch conn := l.conn.(type) {
		case *grpcConn:
			err = conn.flush(a.life, 0)
			if _, broken := errors.AsType[brokenError](err); !broken {
				err = nil
			}
		case *socket:
			err = a.reconnect(conn)
		}
	}
	if err != nil {
		return a.fail(failure)
	}
	return failure
}

// reconnect replaces one connection. That an older one still works afterwards
// shows that the application is the same process, and needs no handshake.
func (a *App) reconnect(s *socket) error {
	if err := s.redial(a.life, a.config.Patience); err != nil {
		return err
	}
	// The watch must see both calls, or a server that takes no fifth connection would hang them.
	older := &a.lanes[snapshotLane]
	if err := a.lock(a.life, older.gate); err != nil {
		return err
	}
	defer older.gate.unlock()
	older.set(activity{number: a.calls.Add(1), call: "Flush", height: a.height(), began: time.Now()})
	defer older.set(activity{})
	if err := older.conn.(*socket).ping(); err != nil {
		return err
	}
	return s.ping()
}
