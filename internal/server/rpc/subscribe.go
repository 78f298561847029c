package rpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// feed wakes subscriptions when a block is published.
type feed struct {
	followers atomic.Int64

	mu   sync.Mutex
	next chan struct{}
}

func (f *feed) followed() bool { return f.followers.Load() > 0 }

// advanced is closed by the next advance.
func (f *feed) advanced() <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.next == nil {
		f.next = make(chan struct{})
	}
	return f.next
}

func (f *feed) advance() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.next != nil {
		close(f.next)
		f.next = nil
	}
}

// subscription is a place in the chain, not a queue: it reads events from the
// history as fast as its client takes them. So a block of any size loses none,
// a slow client holds one piece of them at most, and any height can be the start.
type subscription struct {
	*socket
	ctx     context.Context
	cancel  context.CancelFunc
	id      []byte
	filter  *comet.Filter
	namesTx bool
	// height and event are the next to send.
	height chain.Height
	event  int
}

var errNoSocket = jsonrpc.Errorf(api.MethodNotFound, "subscriptions need a websocket: open /websocket and call this there")

func (x *exchange) subscribe(args *jsonrpc.Args) error {
	k := x.socket
	if k == nil {
		return errNoSocket
	}
	from := chain.Height(args.Int("from_height"))
	text, q, err := queryArg(args)
	if err != nil {
		return err
	}
	filter, err := comet.NewFilter(text, q)
	if err != nil {
		return jsonrpc.Errorf(api.InvalidParams, "%v", err)
	}
	state := x.cfg.Engine.Status().State
	maps.DeleteFunc(k.subscriptions, func(_ string, sub *subscription) bool { return sub.ctx.Err() != nil })
	switch {
	case x.id == nil:
		return errors.New("events would have no id")
	case state == nil:
		return jsonrpc.Errorf(api.TryAgain, "%v: try again later", errNoState)
	case k.subscriptions[q.String()] != nil:
		return errors.New("already subscribed to this query")
	case len(k.subscriptions) >= x.limits.Subscriptions:
		return fmt.Errorf("this websocket has its limit of %d subscriptions: unsubscribe from one, or open another", x.limits.Subscriptions)
	case k.conditions()+filter.Conditions() > socketConditions:
		return fmt.Errorf("the queries of this websocket would have over %d conditions in all: unsubscribe from one, or open another", socketConditions)
	case !args.Has("from_height"):
		from = state.Height
	case from < x.cfg.Store.Base():
		return x.history.held(from)
	}
	sub := &subscription{socket: k, id: bytes.Clone(x.id), filter: filter, namesTx: namesTx(q), height: from}
	sub.ctx, sub.cancel = context.WithCancel(k.ctx)
	// It starts once this reply has left, so that no event comes before it.
	k.subscriptions[q.String()], k.starting = sub, append(k.starting, sub)
	x.out.Raw("{}")
	return nil
}

// socketConditions bounds the memory of a websocket's queries. The longest fits.
const socketConditions = 600

func (k *socket) conditions() (n int) {
	for _, sub := range k.subscriptions {
		n += sub.filter.Conditions()
	}
	return n
}

func (x *exchange) unsubscribe(args *jsonrpc.Args) error {
	if x.socket == nil {
		return errNoSocket
	}
	_, q, err := queryArg(args)
	if err != nil {
		return err
	}
	sub := x.socket.subscriptions[q.String()]
	if sub == nil {
		return errors.New("subscription not found")
	}
	sub.cancel()
	delete(x.socket.subscriptions, q.String())
	x.out.Raw("{}")
	return nil
}

func (x *exchange) unsubscribeAll(*jsonrpc.Args) error {
	if x.socket == nil {
		return errNoSocket
	}
	for _, sub := range x.socket.subscriptions {
		sub.cancel()
	}
	clear(x.socket.subscriptions)
	x.out.Raw("{}")
	return nil
}

// follow sends events until the subscription ends, and tells the client why
// unless that was its own doing.
func (sub *subscription) follow() {
	sub.feed.followers.Add(1)
	defer sub.feed.followers.Add(-1)
	var err error
	for err == nil {
		if advanced := sub.feed.advanced(); sub.height <= sub.top() {
			err = sub.sendPiece()
		} else {
			select {
			case <-advanced:
			case <-sub.ctx.Done():
				return
			}
		}
	}
	if sub.ctx.Err() != nil {
		return
	}
	sub.cancel()
	var w jsonrpc.Writer
	w.Error(sub.id, jsonrpc.Errorf(api.TryAgain, "subscription was canceled (reason: %v); every event below height %d has been sent, so subscribe again with from_height=%d", err, sub.height, sub.height))
	_ = sub.send(sub.socket.ctx, w.B, false) // a socket that has ended cannot be told
}

// A piece ends after so many events or so long, to let other subscriptions render.
const (
	eventsAtOnce = 1024
	renderSlice  = 20 * time.Millisecond
)

// sendPiece sends the next events of a published block.
func (sub *subscription) sendPiece() error {
	x := sub.newExchange(sub.conn)
	defer x.release()
	var last bool
	err := sub.renders.do(sub.ctx, sub.conn, func() (err error) {
		defer sub.contain("subscribe", &err)
		last, err = sub.render(x)
		return err
	})
	if err != nil {
		return err
	}
	x.claim.Wait()
	x.socket = sub.socket
	x.deliver(sub.ctx)
	start := 0
	for _, end := range x.ends {
		began := time.Now()
		if err := sub.send(sub.ctx, bytes.TrimPrefix(x.out.B[start:end], []byte(",")), false); err != nil {
			return err
		}
		if start = end; time.Since(began) > sub.limits.Stall {
			return fmt.Errorf("the client left its events unread for over %s", sub.limits.Stall)
		}
	}
	if last {
		sub.height, sub.event = sub.height+1, 0
	}
	return nil
}

// render writes a piece of the block's events, and reports whether it is the last.
func (sub *subscription) render(x *exchange) (last bool, err error) {
	c, err := sub.history.executed(sub.height)
	if err != nil {
		return false, err
	}
	before, after, err := sub.history.around(sub.height)
	if err != nil {
		return false, err
	}
	events := sub.format.Events(c.Block, c.Reply, before, after)
	began, first := time.Now(), sub.event
	for end := min(events.Len(), sub.event+eventsAtOnce); sub.event < end && len(x.out.B) < pooledBytes/2; sub.event++ {
		if sub.event > first && time.Since(began) > renderSlice {
			break
		}
		matched, err := events.Write(&x.out, sub.id, sub.event, sub.filter)
		if err != nil {
			return false, err
		}
		if matched {
			x.ends = append(x.ends, len(x.out.B))
			if i, ok := events.Tx(sub.event); ok && sub.namesTx {
				x.tell(c.Block.Txs.Hashes[i], sub.height, c.Reply.TxResults[i])
			}
		}
	}
	if !x.hold() && len(x.out.B) > smallBytes {
		return false, sub.outOfMemory()
	}
	return sub.event == events.Len(), nil
}
