package quota

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
)

func TestOneAddressCannotKeepEverySeat(t *testing.T) {
	const limit = 16
	for name, sit := range map[string]func(*Conn) bool{"work": (*Conn).Work, "websockets": func(c *Conn) bool { return c.Upgrade(limit) }} {
		synctest.Test(t, func(t *testing.T) {
			table := NewConns(limit, 0, 0)
			seated := func(host byte) (raws []*fakeConn) {
				for {
					raw, conn := add(table, host)
					if !sit(conn) {
						return raws
					}
					raws = append(raws, raw)
				}
			}
			greedy, other := seated(1), seated(2)
			if len(greedy) != limit || len(other) != 5 {
				t.Fatalf("%s: the first address got %d, and the second %d", name, len(greedy), len(other))
			}
			for i, raw := range greedy {
				if newest := i >= limit-len(other); raw.closed != newest {
					t.Errorf("%s: connection %d: closed is %v", name, i, raw.closed)
				}
			}
			if len(seated(1)) > 0 {
				t.Errorf("%s: the first address won a seat back", name)
			}
		})
	}
}

func TestOneAddressCannotKeepAllMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, memory := NewConns(8, 0, 0), NewMemory(100)
		hold := func(host byte, bytes int) (*fakeConn, bool) {
			raw, conn := add(table, host)
			return raw, memory.Claim(conn).Hold(bytes)
		}
		small, _ := hold(1, 40)
		large, _ := hold(1, 60)
		if _, held := hold(1, 10); held || large.closed {
			t.Fatal("an address displaced its own work")
		}
		if _, held := hold(2, 10); !held || !large.closed || small.closed {
			t.Fatal("want the largest claim, alone, to give way to another address")
		}
	})
}

func TestAddressesTakeTurnsAtSlots(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, slots := NewConns(8, 0, 0), NewSlots(1, 1)
		_, first := add(table, 1)
		slots.Take(t.Context(), first)
		var served []byte
		leaving, leave := context.WithCancel(t.Context())
		for _, host := range []byte{1, 1, 1, 2, 4, 3, 2} {
			ctx := t.Context()
			if host == 4 {
				ctx = leaving
			}
			_, conn := add(table, host)
			go func() {
				if slots.Take(ctx, conn) {
					served = append(served, host)
					slots.Give(conn)
				}
			}()
			synctest.Wait()
		}
		leave()
		synctest.Wait()
		slots.Give(first)
		synctest.Wait()
		if want := []byte{2, 3, 1, 2, 1, 1}; !slices.Equal(served, want) || slots.free != 1 || len(slots.users) > 0 {
			t.Fatalf("served %v, want %v; %d free, %d remembered", served, want, slots.free, len(slots.users))
		}
	})
}

func TestAnAddressLeavesSlotsForOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, slots := NewConns(8, 0, 0), NewSlots(3, 2)
		ended, end := context.WithCancel(t.Context())
		end()
		var got []bool
		for _, host := range []byte{1, 1, 1, 2, 3} {
			_, conn := add(table, host)
			got = append(got, slots.Take(ended, conn))
		}
		if want := []bool{true, true, false, true, false}; !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
