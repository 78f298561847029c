// Package quota shares a server's connections, memory and calls among its
// clients. When either of the first two runs out, it is taken from a client that
// keeps the server waiting, or else from an address that has far more than its
// part, so that no client can shut out the rest.
package quota

import (
	"net"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// Spare is the room beyond the limit, in which a newcomer can be told to try again.
const Spare = 32

// A table is crowded when it is full, or over maxSilent connections have yet to
// make a call. It then admits crowdPerSecond for each processor, since a stalled
// newcomer can cost as much as a block. The first crowdAtOnce need not wait.
const (
	maxSilent      = 128
	crowdPerSecond = 100
	crowdAtOnce    = 64
)

// Conns is a bounded table of connections.
type Conns struct {
	limit       int
	rate, burst int
	seats       seats
	silent      atomic.Int64
	crowd       *rate.Limiter

	mu      sync.Mutex
	open    map[net.Conn]*Conn
	clients map[netip.Prefix]*client
	added   uint64
}

// client is one address, or for IPv6 one network of 64 bits.
type client struct {
	conns int
	seats seats
	bytes int           // under Memory.mu
	calls *rate.Limiter // nil for no limit
}

// Conn is a connection in the table.
type Conn struct {
	stall
	table  *Conns
	conn   net.Conn
	client *client
	silent atomic.Bool
	seats  seats
	// number rises with each connection.
	number uint64
}

// heard ends the connection's silence, if it has not ended yet.
func (c *Conn) heard() {
	if c.silent.Load() && c.silent.Swap(false) {
		c.table.silent.Add(-1)
	}
}

// stall is since when a client has kept the server waiting.
type stall struct{ since atomic.Pointer[time.Time] }

func (s *stall) begin() {
	now := time.Now()
	s.since.Store(&now)
}

func (s *stall) end() { s.since.Store(nil) }

func (s *stall) length(now time.Time) (time.Duration, bool) {
	if since := s.since.Load(); since != nil {
		return now.Sub(*since), true
	}
	return 0, false
}

// NewConns returns a table in which limit connections may be at work. Each
// address may make callsPerSecond calls, and burst at once; a rate of 0 sets no limit.
func NewConns(limit, callsPerSecond, burst int) *Conns {
	return &Conns{
		limit: limit, rate: callsPerSecond, burst: burst, open: map[net.Conn]*Conn{}, clients: map[netip.Prefix]*client{},
		crowd: rate.NewLimiter(rate.Limit(crowdPerSecond*runtime.GOMAXPROCS(0)), crowdAtOnce),
	}
}

// Add admits a connection. In a full table it closes another: of the address
// that has the most, the one that has been waiting longest. In a crowded one
// it blocks for a moment, which leaves further newcomers in the system's queue.
func (t *Conns) Add(conn net.Conn) *Conn {
	c, full := t.add(conn)
	if full || t.silent.Load() > maxSilent {
		time.Sleep(t.crowd.Reserve().Delay())
	}
	return c
}

func (t *Conns) add(conn net.Conn) (c *Conn, full bool) {
	c = &Conn{table: t, conn: conn}
	c.begin()
	c.silent.Store(true)
	t.silent.Add(1)
	t.mu.Lock()
	defer t.mu.Unlock()
	if full = len(t.open) >= t.limit+Spare; full {
		t.evict()
	}
	c.client = t.clientAt(conn.RemoteAddr())
	c.client.conns++
	t.added++
	c.number = t.added
	t.open[conn] = c
	return c, full
}

func (t *Conns) evict() {
	var victim *Conn
	var longest time.Duration
	now := time.Now()
	for _, c := range t.open {
		waited, waiting := c.length(now)
		if waiting && (victim == nil || c.client.conns > victim.client.conns || c.client.conns == victim.client.conns && waited > longest) {
			victim, longest = c, waited
		}
	}
	if victim != nil {
		victim.Close()
		t.remove(victim.conn)
	}
}

func (t *Conns) clientAt(remote net.Addr) *client {
	var key netip.Prefix
	if tcp, ok := remote.(*net.TCPAddr); ok {
		ip := tcp.AddrPort().Addr().Unmap()
		key = netip.PrefixFrom(ip, min(ip.BitLen(), 64)).Masked()
	}
	if c := t.clients[key]; c != nil {
		return c
	}
	// An address is remembered after it leaves, or reconnecting would reset its rate.
	if len(t.clients) >= 4*(t.limit+Spare) {
		for key, c := range t.clients {
			if c.conns == 0 {
				delete(t.clients, key)
			}
		}
	}
	c := &client{}
	if t.rate > 0 {
		c.calls = rate.NewLimiter(rate.Limit(t.rate), t.burst)
	}
	t.clients[key] = c
	return c
}

// Remove forgets a connection that has ended.
func (t *Conns) Remove(conn net.Conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(conn)
}

func (t *Conns) remove(conn net.Conn) {
	if c := t.open[conn]; c != nil {
		c.heard()
		c.client.conns--
		delete(t.open, conn)
	}
}

// CloseAll closes every connection.
func (t *Conns) CloseAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range t.open {
		c.Close()
	}
}

// Allow takes calls from the allowance of the connection's address.
func (c *Conn) Allow(calls int) bool {
	return c.client.calls == nil || c.client.calls.AllowN(time.Now(), min(calls, c.table.burst))
}

// Close never blocks, as it leaves out TLS's farewell.
func (c *Conn) Close() {
	_ = bare(c.conn).Close() // it may be closed already
}

// Remove takes the connection out of its table.
func (c *Conn) Remove() { c.table.Remove(c.conn) }
