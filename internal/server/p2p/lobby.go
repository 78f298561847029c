package p2p

import (
	"net"
	"slices"
	"sync"
)

const (
	strangerSeats = 256
	peerSeats     = 8
)

// lobby bounds the handshakes under way. When it is full it makes room rather
// than turn the newcomer away, or whoever sat down first could keep all out.
type lobby struct {
	seats int

	mu     sync.Mutex
	guests []guest // oldest first
}

type guest struct {
	socket *socket
	host   string
}

func (l *lobby) enter(s *socket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.guests) == l.seats {
		i := l.leastDeserving()
		l.guests[i].socket.Close()
		l.guests = slices.Delete(l.guests, i, i+1)
	}
	l.guests = append(l.guests, guest{s, hostOf(s.RemoteAddr())})
}

// leastDeserving picks from the host that holds the most seats: its oldest
// guest that has said nothing, or else its oldest. The newer half is not asked
// to have spoken yet.
func (l *lobby) leastDeserving() int {
	held, most := map[string]int{}, 0
	for _, g := range l.guests {
		held[g.host]++
		most = max(most, held[g.host])
	}
	crowding := func(g guest) bool { return held[g.host] == most }
	mute := func(g guest) bool { return crowding(g) && g.socket.received.Load() == 0 }
	if i := slices.IndexFunc(l.guests[:len(l.guests)/2], mute); i >= 0 {
		return i
	}
	return slices.IndexFunc(l.guests, crowding)
}

func (l *lobby) leave(s *socket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.guests = slices.DeleteFunc(l.guests, func(g guest) bool { return g.socket == s })
}

func hostOf(addr net.Addr) string {
	host, _, _ := net.SplitHostPort(addr.String())
	return host
}
