package rpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
	"github.com/renown-bft/renown/internal/server/rpc/quota"
)

// exchange is one request with its reply.
type exchange struct {
	*Server
	ctx   context.Context
	conn  *quota.Conn
	claim *quota.Claim
	// socket is nil over HTTP.
	socket *socket
	// readOnly says why the client may not write, if it may not.
	readOnly error
	// failure is the last error in the reply.
	failure error
	// commitBy ends the wait of every broadcast_tx_commit in the request.
	commitBy time.Time
	// arrived is when the request came, and shown are the failures in its reply.
	arrived moment
	shown   []shown
	// besides is the memory that the request holds beside in and out.
	besides int
	// id and args are those of the call being answered.
	id   []byte
	args jsonrpc.Args

	// What follows keeps its memory from one exchange to the next.
	in     []byte
	parser jsonrpc.Parser
	out    jsonrpc.Writer
	ends   []int // for each call answered, where its reply ends in out
	offers []offer
}

var exchanges = sync.Pool{New: func() any { return new(exchange) }}

// pooledBytes is the largest buffer worth keeping.
const pooledBytes = 256 << 10

func (s *Server) newExchange(conn *quota.Conn) *exchange {
	x := exchanges.Get().(*exchange)
	x.Server, x.conn, x.claim = s, conn, s.memory.Claim(conn)
	x.arrived = s.told.now()
	x.hold()
	return x
}

func (x *exchange) release() {
	x.claim.Release()
	x.parser.Reset()
	*x = exchange{in: pooled(x.in), parser: x.parser, out: jsonrpc.Writer{B: pooled(x.out.B)}, ends: x.ends[:0], offers: x.offers}
	exchanges.Put(x)
}

func pooled(b []byte) []byte {
	if cap(b) > pooledBytes {
		return nil
	}
	return b[:0]
}

// hold charges the buffers to the server's budget.
func (x *exchange) hold() bool { return x.claim.Hold(cap(x.in) + cap(x.out.B) + x.besides) }

// The memory that a call holds while it is answered, and a broadcast_tx_commit beyond that.
const (
	callBytes   = 256
	waiterBytes = 448
)

// afford charges for what the calls will hold, given the length of their text:
// above all, their arguments once decoded.
func (x *exchange) afford(textBytes int) error {
	calls := x.parser.Calls
	x.besides += textBytes + x.parser.Bytes() + len(calls)*callBytes
	for i := range calls {
		if modeOf(calls[i].Method) == untilCommitted {
			x.besides += waiterBytes
		}
	}
	if x.besides > smallBytes && !x.hold() {
		return x.outOfMemory()
	}
	return nil
}

func (s *Server) outOfMemory() error {
	return jsonrpc.Errorf(api.TryAgain, "large requests and replies have used up the limit of %d bytes for buffers: try again shortly", s.limits.BufferBytes)
}

// full reports whether the reply has reached its limit.
func (x *exchange) full() bool { return len(x.out.B) >= x.limits.ReplyBytes }

// interrupted explains why a request's context has ended.
func interrupted(ctx context.Context) error {
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return jsonrpc.Errorf(api.TryAgain, "the request ran out of time, as the node is busy or it asks for too much: try again, with less")
	}
	return jsonrpc.Errorf(api.TryAgain, "%v: try again later, or at another node", context.Cause(ctx))
}

// answerAll answers the calls in their order.
func (x *exchange) answerAll(ctx context.Context) {
	defer x.deliver(ctx)
	ctx, cancel := context.WithTimeout(ctx, x.limits.CommitWait+max(x.limits.Timeout, x.limits.QueryWait))
	defer cancel()
	x.ctx = ctx
	for calls := x.parser.Calls; len(calls) > 0; {
		x.AwaitReceipts(ctx)
		n := 0
		for n < len(calls) && calls[n].Fault == nil && modeOf(calls[n].Method) != notBroadcast {
			n++
		}
		if n > 0 {
			x.broadcast(calls[:n])
		} else {
			x.answer(&calls[0])
			n = 1
		}
		calls = calls[n:]
	}
	x.hold()
}

func (x *exchange) answer(c *jsonrpc.Call) {
	start := x.begin(c)
	x.end(c, start, x.dispatch(c, start))
}

// begin opens a call's reply, which end closes, or replaces with the error.
func (x *exchange) begin(c *jsonrpc.Call) (start int) {
	start = len(x.out.B)
	x.out.Result(c.ID)
	return start
}

func (x *exchange) end(c *jsonrpc.Call, start int, err error) {
	switch {
	case c.ID == nil:
		x.discard(start)
	case err != nil:
		x.discard(start)
		x.failure = err
		x.out.Error(c.ID, err)
	default:
		x.out.End()
	}
	x.ends = append(x.ends, len(x.out.B))
}

func (x *exchange) failAll(err error) {
	for i := range x.parser.Calls {
		x.end(&x.parser.Calls[i], len(x.out.B), err)
	}
	x.hold()
}

func (x *exchange) dispatch(c *jsonrpc.Call, start int) (err error) {
	r := x.routes[string(c.Method)]
	switch {
	case c.Fault != nil:
		return c.Fault
	case r == nil:
		return x.noRoute(string(c.Method))
	case r.writes && x.readOnly != nil:
		return x.readOnly
	case x.ctx.Err() != nil:
		return interrupted(x.ctx)
	case x.full():
		return jsonrpc.Errorf(api.TryAgain, "the replies to this batch have reached the limit of %d bytes: send this call again in another", x.limits.ReplyBytes)
	}
	if x.id, x.args = c.ID, c.Args(r.params); x.args.Err() != nil {
		return x.args.Err()
	}
	defer x.contain(string(c.Method), &err)
	return r.slots.do(x.ctx, x.conn, func() error {
		before := cap(x.out.B)
		err := r.answer(x, &x.args)
		if cap(x.out.B) != before && len(x.out.B) > smallBytes && (err != nil || !x.hold()) {
			x.out.B = bytes.Clone(x.out.B[:start])
			if x.hold(); err == nil {
				err = x.outOfMemory()
			}
		}
		return err
	})
}

// contain turns a panic in a read into its error, so that no client can stop a node.
func (s *Server) contain(what string, err *error) {
	if cause := recover(); cause != nil {
		s.panics.Do(func() {
			s.cfg.Log.Error("an RPC call panicked", "call", what, "cause", cause, "stack", string(debug.Stack()))
		})
		*err = fmt.Errorf("%s failed inside the node; its log has the cause", what)
	}
}
