package rpc

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
	"github.com/renown-bft/renown/internal/server/rpc/quota"
)

// socket is one websocket. One goroutine reads, one answers in order, one
// pings, one follows the guard, and each subscription has its own.
type socket struct {
	*Server
	ctx     context.Context
	conn    *quota.Conn
	ws      *websocket.Conn
	may     rights
	backlog backlog
	// sending is held to write a message.
	sending sync.Mutex
	running sync.WaitGroup
	// unheard is set while nothing is read, so that the client may have gone or sent a retry.
	unheard atomic.Bool

	// subscriptions, by query, and those yet to start belong to the goroutine that answers.
	subscriptions map[string]*subscription
	starting      []*subscription
}

// Up to readAhead messages may wait while others are answered. Nothing is read
// past one of more than readAheadBytes until it has its answer.
const (
	readAhead      = 64
	readAheadBytes = 4 << 10
)

var upgrader = websocket.Upgrader{
	// vet has checked the origin, more strictly.
	CheckOrigin: func(*http.Request) bool { return true },
	Error: func(w http.ResponseWriter, _ *http.Request, status int, reason error) {
		refuse(w, status, jsonrpc.Errorf(api.InvalidRequest, "%v", reason))
	},
}

func (s *Server) serveSocket(w http.ResponseWriter, r *http.Request, conn *quota.Conn, p *policy, may rights) {
	if !conn.Allow(1) {
		refuse(w, http.StatusTooManyRequests, s.tooFast())
		return
	}
	if !conn.Upgrade(s.limits.Websockets) {
		refuse(w, http.StatusServiceUnavailable, jsonrpc.Errorf(api.TryAgain, "the node is serving its limit of %d websockets: try again later", s.limits.Websockets))
		return
	}
	defer conn.Downgrade()
	if !conn.Work() {
		refuse(w, http.StatusServiceUnavailable, s.tooMany())
		return
	}
	defer conn.Rest()
	s.running.Add(1)
	defer s.running.Done()
	// Only this handler knows when a hijacked connection ends, even by a failed upgrade.
	defer conn.Remove()
	w.Header().Set("Connection", "close")
	ws, err := upgrader.Upgrade(w, r, nil)
	if err != nil {
		return
	}

	ctx, cancel := context.WithCancel(r.Context())
	k := &socket{Server: s, ctx: ctx, conn: conn, ws: ws, may: may, subscriptions: map[string]*subscription{}}
	k.backlog.claim = s.memory.Claim(conn)
	defer k.backlog.claim.Release()
	inbox := make(chan message, readAhead)
	k.running.Go(k.ping)
	k.running.Go(func() { k.recheck(r, p) })
	k.running.Go(func() {
		defer cancel()
		k.answer(inbox)
	})
	k.read(inbox)
	k.unheard.Store(true)
	conn.Close()
	// What the client sent before it left is still submitted, but not waited for.
	defer time.AfterFunc(stopGrace, cancel).Stop()
	k.running.Wait()
}

// recheck ends the socket once the request that opened it would get other rights.
func (k *socket) recheck(opening *http.Request, p *policy) {
	for p.judge(opening).same(k.may) {
		select {
		case <-p.replaced:
			p = k.cfg.Guard.current.Load()
		case <-k.ctx.Done():
			return
		}
	}
	farewell := websocket.FormatCloseMessage(websocket.ClosePolicyViolation, "this node's tokens or origins have changed")
	_ = k.ws.WriteControl(websocket.CloseMessage, farewell, time.Now().Add(stopGrace)) // it is closed, told or not
	k.conn.Close()
}

// ping draws the pongs that keep a healthy socket from being idle.
func (k *socket) ping() {
	tick := time.NewTicker(k.limits.Idle / 4)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			// A ping that cannot leave draws no pong, which ends the socket.
			_ = k.ws.WriteControl(websocket.PingMessage, nil, time.Now().Add(k.limits.Idle))
		case <-k.ctx.Done():
			return
		}
	}
}

// message is one of the client's.
type message struct {
	body    []byte
	arrived moment
	// fault says why it has no body.
	fault error
	// answered is closed once it is, if the reader waits for that.
	answered chan struct{}

	// last is the place of its last call among those answered together.
	last  int
	batch bool
}

func (k *socket) read(inbox chan<- message) {
	defer close(inbox)
	alive := func(string) error { return k.ws.SetReadDeadline(time.Now().Add(k.limits.Idle)) }
	k.ws.SetPongHandler(alive)
	for alive("") == nil {
		_, body, err := k.ws.NextReader()
		if err != nil {
			return
		}
		x := k.newExchange(k.conn)
		err = x.receive(body, -1)
		k.unheard.Store(len(inbox) == cap(inbox))
		switch {
		case err != nil:
			inbox <- message{fault: err}
		case len(x.in) <= readAheadBytes && k.backlog.admit(len(x.in)):
			inbox <- message{body: bytes.Clone(x.in), arrived: x.arrived}
		default:
			m := message{body: x.in, arrived: x.arrived, answered: make(chan struct{})}
			k.unheard.Store(true)
			inbox <- m
			<-m.answered
		}
		k.unheard.Store(false)
		x.release()
	}
}

// answer takes the messages in order. Broadcasts that are waiting together
// reach the engine together, as those of a batch do.
func (k *socket) answer(inbox <-chan message) {
	var messages []message
	for m := range inbox {
		x := k.newExchange(k.conn)
		x.socket, x.readOnly = k, k.may.readOnly
		for {
			quick := x.include(&m)
			messages = append(messages, m)
			if !quick || len(inbox) == 0 || len(messages) >= min(readAhead, k.limits.BatchCalls) {
				break
			}
			m = <-inbox
		}
		if k.ctx.Err() == nil {
			k.reply(x, messages)
		}
		x.release()
		ahead := 0
		for _, m := range messages {
			if m.answered != nil {
				close(m.answered)
			} else {
				ahead += len(m.body)
			}
		}
		k.backlog.remove(ahead)
		for _, sub := range k.starting {
			k.running.Go(sub.follow)
		}
		clear(messages)
		messages, k.starting = messages[:0], nil
	}
}

// include adds the calls of a message, or one that stands for its fault, and
// reports whether it is a single broadcast that waits for no block.
func (x *exchange) include(m *message) (quick bool) {
	if m.fault == nil {
		x.arrived = min(x.arrived, m.arrived)
		m.batch, m.fault = x.parser.Parse(m.body, x.limits.BatchCalls)
	}
	if m.fault != nil {
		m.batch, x.parser.Calls = false, append(x.parser.Calls, jsonrpc.Call{ID: jsonrpc.NullID, Fault: m.fault})
	}
	m.last = len(x.parser.Calls) - 1
	return !m.batch && modeOf(x.parser.Calls[m.last].Method) == untilChecked
}

func (k *socket) reply(x *exchange, messages []message) {
	textBytes := 0
	for _, m := range messages {
		textBytes += len(m.body)
	}
	if !k.conn.Allow(len(x.parser.Calls)) {
		x.failAll(k.tooFast())
	} else if err := x.afford(textBytes); err != nil {
		x.failAll(err)
	} else {
		x.answerAll(k.ctx)
	}
	x.claim.Wait()
	start := 0
	for _, m := range messages {
		replies := bytes.TrimPrefix(x.out.B[start:x.ends[m.last]], []byte(","))
		start = x.ends[m.last]
		if len(replies) > 0 && k.send(k.ctx, replies, m.batch) != nil {
			return
		}
	}
}

// send writes one message, in brackets for a batch, unless ctx has ended by its
// turn. A failure to write ends the socket.
func (k *socket) send(ctx context.Context, replies []byte, batch bool) error {
	k.sending.Lock()
	defer k.sending.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	err := k.ws.SetWriteDeadline(time.Now().Add(k.limits.Idle))
	if err == nil && batch {
		err = k.writeBatch(replies)
	} else if err == nil {
		err = k.ws.WriteMessage(websocket.TextMessage, replies)
	}
	if err != nil {
		k.conn.Close()
	}
	return err
}

func (k *socket) writeBatch(replies []byte) error {
	w, err := k.ws.NextWriter(websocket.TextMessage)
	if err != nil {
		return err
	}
	_, err = (&net.Buffers{[]byte("["), replies, []byte("]")}).WriteTo(w)
	return errors.Join(err, w.Close())
}
