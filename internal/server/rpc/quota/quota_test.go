package quota

import (
	"net"
	"runtime"
	"testing"
	"testing/synctest"
	"time"
)

type fakeConn struct {
	net.Conn
	host   byte
	closed bool
}

func (c *fakeConn) Close() error         { c.closed = true; return nil }
func (c *fakeConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, c.host)} }

// add takes a moment, so that connections differ in age.
func add(table *Conns, host byte) (*fakeConn, *Conn) {
	time.Sleep(time.Millisecond)
	raw := &fakeConn{host: host}
	return raw, table.Add(raw)
}

func TestAFloodDisplacesItsOwnIdleConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := NewConns(1, 0, 0)
		other, idle := add(table, 1)
		busy, working := add(table, 2)
		if !working.Work() || idle.Work() {
			t.Fatal("want exactly one connection at work")
		}
		var flood []*fakeConn
		for range 1000 {
			raw, _ := add(table, 2)
			flood = append(flood, raw)
		}
		if other.closed || busy.closed || len(table.open) != 1+Spare {
			t.Fatalf("closed another address's: %v, one at work: %v; %d are open", other.closed, busy.closed, len(table.open))
		}
		for i, raw := range flood {
			if oldest := i < len(flood)-(Spare-1); raw.closed != oldest {
				t.Fatalf("connection %d: closed is %v", i, raw.closed)
			}
		}
		if working.Rest(); !idle.Work() {
			t.Fatal("a rest made no room")
		}
	})
}

func TestOnlyACrowdedTableSlowsNewcomers(t *testing.T) {
	const limit = 1000
	second := crowdPerSecond * runtime.GOMAXPROCS(0)
	for name, c := range map[string]struct {
		then  func(*Conn)
		count int
		want  time.Duration
	}{
		"they call":       {func(c *Conn) { c.Work(); c.Rest() }, limit + Spare + crowdAtOnce + second, time.Second},
		"they are silent": {func(*Conn) {}, maxSilent + crowdAtOnce + second, time.Second},
		"they leave":      {(*Conn).Remove, 10 * limit, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			table, began := NewConns(limit, 0, 0), time.Now()
			for range c.count {
				c.then(table.Add(new(fakeConn)))
			}
			if took := time.Since(began).Round(time.Millisecond); took != c.want {
				t.Errorf("%s: %d newcomers took %s, want %s", name, c.count, took, c.want)
			}
		})
	}
}

func TestRateIsByAddressAndOutlivesAConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := NewConns(8, 10, 10)
		_, first := add(table, 1)
		if !first.Allow(10) || first.Allow(1) {
			t.Fatal("want exactly a burst of 10")
		}
		first.Remove()
		_, again := add(table, 1)
		_, other := add(table, 2)
		if again.Allow(1) || !other.Allow(10) {
			t.Fatal("the allowance is not the address's")
		}
		if time.Sleep(time.Second / 2); !again.Allow(5) || again.Allow(1) {
			t.Fatal("want 5 calls after half a second")
		}
	})
}

func TestMemoryGoesFromStalledClientsToOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, memory := NewConns(8, 0, 0), NewMemory(100)
		claim := func() (*fakeConn, *Claim) {
			raw, conn := add(table, 1)
			return raw, memory.Claim(conn)
		}
		busyConn, busy := claim()
		stalledConn, stalled := claim()
		_, asker := claim()
		busy.Hold(50)
		stalled.Hold(50)
		stalled.Wait()
		if asker.Hold(40) || stalledConn.closed {
			t.Fatal("a client lost its memory to an equal, without a moment's patience")
		}
		if memory.Used() != 100 {
			t.Fatalf("a refused claim left %d bytes claimed", memory.Used())
		}
		if time.Sleep(patience); !asker.Hold(40) || !stalledConn.closed || busyConn.closed {
			t.Fatal("the stalled client alone should have made room")
		}
		busy.Wait()
		if !asker.Hold(40) || busyConn.closed {
			t.Fatal("a client was closed although there was room")
		}
		if _, small := claim(); !small.Hold(20) || !busyConn.closed {
			t.Fatal("a small claim had to wait for a large one")
		} else {
			small.Release()
		}
		if !asker.Hold(1000) {
			t.Fatal("a claim above the budget cannot be had even alone")
		}
		stalled.Release()
		if asker.Release(); memory.Used() != 0 {
			t.Fatalf("%d bytes are still claimed", memory.Used())
		}
	})
}
