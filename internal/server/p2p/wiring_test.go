package p2p

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// wiring stands for the network beneath a node that dials: it resolves names,
// counts writes, and can lose all that passes, hang-ups included.
type wiring struct {
	names  sync.Map
	lossy  atomic.Bool
	writes atomic.Int64
	dials  atomic.Int64

	mu       sync.Mutex
	dialled  []string
	stranded []net.Conn
}

func (w *wiring) option(n *node, cfg *Config) {
	cfg.Dial = w.dial
	n.t.Cleanup(func() {
		for _, conn := range w.stranded {
			conn.Close()
		}
	})
}

func (w *wiring) dial(ctx context.Context, addr string) (net.Conn, error) {
	defer w.dials.Add(1)
	w.mu.Lock()
	w.dialled = append(w.dialled, addr)
	w.mu.Unlock()
	if resolved, ok := w.names.Load(addr); ok {
		addr = resolved.(string)
	}
	if host, _, _ := net.SplitHostPort(addr); host != "127.0.0.1" || w.lossy.Load() {
		return nil, errors.New("no route to " + addr)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return &wiredConn{conn, w}, nil
}

type wiredConn struct {
	net.Conn
	wiring *wiring
}

func (c *wiredConn) Write(b []byte) (int, error) {
	c.wiring.writes.Add(1)
	if c.wiring.lossy.Load() {
		return len(b), nil
	}
	return c.Conn.Write(b)
}

func (c *wiredConn) Read(b []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(b); err != nil || !c.wiring.lossy.Load() {
			return n, err
		}
	}
}

func (c *wiredConn) Close() error {
	if !c.wiring.lossy.Load() {
		return c.Conn.Close()
	}
	c.wiring.mu.Lock()
	defer c.wiring.mu.Unlock()
	c.wiring.stranded = append(c.wiring.stranded, c.Conn)
	return c.SetDeadline(time.Unix(1, 0))
}

// advertising makes a node claim a name, which only a wiring can resolve.
func advertising(addr string) option { return func(_ *node, cfg *Config) { cfg.Advertise = addr } }

// unreachable leaves a node's own dials as the only way to a link.
var unreachable = advertising("nowhere.invalid:1")

// turnstile holds a handler's calls on the given lanes until it is opened.
type turnstile struct {
	held   atomic.Int64
	opened chan struct{}
	open   func()
}

func newTurnstile() *turnstile {
	opened := make(chan struct{})
	return &turnstile{opened: opened, open: sync.OnceFunc(func() { close(opened) })}
}

func (s *turnstile) on(lanes ...Lane) option {
	return onFrame(func(lane Lane, _ []byte) error {
		if slices.Contains(lanes, lane) {
			s.held.Add(1)
			<-s.opened
		}
		return nil
	})
}
