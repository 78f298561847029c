package quota

import (
	"sync"
	"time"
)

// patience is how long a client may keep the server waiting before its memory
// can go to any other claim. A large claim yields to a much smaller one at once.
const patience = time.Second

// Memory is a budget for the buffers of requests and replies.
type Memory struct {
	limit int

	mu     sync.Mutex
	used   int
	claims map[*Claim]struct{}
}

// NewMemory returns a budget of so many bytes.
func NewMemory(bytes int) *Memory { return &Memory{limit: bytes, claims: map[*Claim]struct{}{}} }

// Used is the sum of all claims.
func (m *Memory) Used() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.used
}

// Claim is the memory that one request or reply holds.
type Claim struct {
	stall
	memory *Memory
	conn   *Conn
	bytes  int // under memory.mu
}

// Claim starts an empty claim for a connection.
func (m *Memory) Claim(conn *Conn) *Claim { return &Claim{memory: m, conn: conn} }

// Wait says that the server now waits for the client, to send or to read.
func (c *Claim) Wait() { c.begin() }

// Resume says that it no longer does.
func (c *Claim) Resume() { c.end() }

// Hold sets the claim's size, and closes waiting or greedy clients to make room. If that
// is not enough it reports false, and the caller must give up all but a modest part.
// No claim counts for more than three quarters, so the largest block can be read.
func (c *Claim) Hold(bytes int) bool {
	m := c.memory
	m.mu.Lock()
	defer m.mu.Unlock()
	m.set(c, min(bytes, m.limit/4*3))
	for m.used > m.limit {
		victim := m.costliest(c)
		if victim == nil {
			victim = m.greediest(c)
		}
		if victim == nil {
			// What is about to be given up must not cost a third party its place.
			m.set(c, min(bytes, m.modest()))
			return false
		}
		victim.conn.Close()
		m.set(victim, 0)
	}
	return true
}

// Release ends the claim.
func (c *Claim) Release() {
	c.memory.mu.Lock()
	defer c.memory.mu.Unlock()
	c.memory.set(c, 0)
}

// modest is the size of an everyday claim.
func (m *Memory) modest() int { return m.limit / 256 }

func (m *Memory) set(c *Claim, bytes int) {
	m.used += bytes - c.bytes
	c.conn.client.bytes += bytes - c.bytes
	if c.bytes = bytes; bytes == 0 {
		delete(m.claims, c)
	} else {
		m.claims[c] = struct{}{}
	}
}

// costliest is the claim that has held the most for the longest, of those that
// must yield to the asker.
func (m *Memory) costliest(asker *Claim) (victim *Claim) {
	var most float64
	now := time.Now()
	for c := range m.claims {
		waited, waiting := c.length(now)
		if c == asker || !waiting || waited < patience && c.bytes <= max(2*asker.bytes, m.modest()) {
			continue
		}
		if cost := waited.Seconds() * float64(c.bytes); victim == nil || cost > most {
			victim, most = c, cost
		}
	}
	return victim
}

// greediest is the largest claim of an address that holds a good part of the
// budget, and far more than the asker's.
func (m *Memory) greediest(asker *Claim) (victim *Claim) {
	fair := max(2*asker.conn.client.bytes, m.limit/4)
	for c := range m.claims {
		if c.conn.client.bytes > fair && (victim == nil || c.bytes > victim.bytes) {
			victim = c
		}
	}
	return victim
}
