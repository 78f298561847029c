package quota

import "sync/atomic"

// seat is something of which a table has a limited number.
type seat int

const (
	atWork seat = iota
	websocket
	seatKinds
)

// seats counts what a table, an address or a connection holds.
type seats [seatKinds]atomic.Int64

// Work keeps the connection from being closed for a newcomer's sake, until Rest.
// It fails when the limit is at work, unless another address must give way.
func (c *Conn) Work() bool {
	c.heard()
	if !c.sit(atWork, c.table.limit) {
		return false
	}
	c.end()
	return true
}

// Rest follows a Work that succeeded.
func (c *Conn) Rest() {
	c.begin()
	c.rise(atWork)
}

// Upgrade counts the connection among a limited number of websockets, until
// Downgrade. It fails as Work does.
func (c *Conn) Upgrade(limit int) bool { return c.sit(websocket, limit) }

// Downgrade follows an Upgrade that succeeded.
func (c *Conn) Downgrade() { c.rise(websocket) }

func (c *Conn) sit(s seat, limit int) bool {
	t := c.table
	if t.seats[s].Add(1) > int64(limit) && !t.unseat(s, limit, c.client) {
		t.seats[s].Add(-1)
		return false
	}
	c.client.seats[s].Add(1)
	c.seats[s].Store(1)
	return true
}

func (c *Conn) rise(s seat) {
	if c.seats[s].Swap(0) == 1 {
		c.client.seats[s].Add(-1)
		c.table.seats[s].Add(-1)
	}
}

// unseat closes the newest connection of the address that holds the most seats,
// if those are a good part of all, and far more than the asker's.
func (t *Conns) unseat(s seat, limit int, asker *client) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	var victim *Conn
	most := max(2*asker.seats[s].Load()+1, int64(limit/8))
	for _, c := range t.open {
		if held := c.client.seats[s].Load(); c.seats[s].Load() == 1 && (held > most || victim != nil && held == most && c.number > victim.number) {
			victim, most = c, held
		}
	}
	if victim == nil {
		return false
	}
	victim.Close()
	victim.rise(s)
	t.remove(victim.conn)
	return true
}
