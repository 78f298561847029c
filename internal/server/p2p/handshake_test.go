package p2p

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func dialRaw(t *testing.T, to *node) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", to.addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return conn
}

// dialAs opens TLS with the key of from, and leaves the rest to the test.
func dialAs(t *testing.T, from, to *node) *stream {
	t.Helper()
	s := &stream{socket: newSocket(dialRaw(t, to))}
	s.tls = tls.Client(s.socket, from.tlsConfig(func(chain.PubKey) error { return nil }))
	return s
}

func awaitHangUp(t *testing.T, conn io.Reader) {
	t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the node did not hang up")
	}
}

func (l *lobby) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.guests)
}

func TestBothEndsArePinned(t *testing.T) {
	t.Parallel()
	a, member, stranger := start(t, 1), start(t, 2), start(t, 3)
	stranger.admit(a.withAddr())
	a.admit(Peer{member.key, stranger.addr})
	eventually(t, "the stranger is told", func() bool { return strings.Contains(stranger.statusOf(a).LastError, "does not admit") })
	eventually(t, "the wrong address is named", func() bool { return a.logText() != "" })
	wantText(t, a.logText(), "another key answers", stranger.key.Address().String())

	// A member's certificate is public; it is worth nothing without the key.
	thief := start(t, 4)
	thief.certificate.Certificate = member.certificate.Certificate
	s := dialAs(t, thief, a)
	_ = s.say(thief.hello(newNonce(), Control).encode())
	if _, err := s.hearHello(); err == nil {
		t.Error("a borrowed certificate got a hello")
	}
	if a.timesUp(member)+a.timesUp(stranger)+stranger.timesUp(a) != 0 {
		t.Error("a link came up")
	}
}

func TestStrangersCannotFillTheLobby(t *testing.T) {
	a, b := start(t, 1), start(t, 2, unreachable)
	var idle []net.Conn
	for range strangerSeats + 20 {
		idle = append(idle, dialRaw(t, a))
	}
	for _, conn := range idle[:20] {
		awaitHangUp(t, conn)
	}
	if got := a.strangers.count(); got != strangerSeats {
		t.Errorf("%d handshakes are pending, want %d", got, strangerSeats)
	}
	connect(t, b, a)
}

func TestTheLobbyEvictsFromTheCrowd(t *testing.T) {
	for _, c := range []struct {
		name, guests string // a letter is a host, in capitals if the guest has spoken
		want         int
	}{
		{"the crowding host", "aBBB", 1},
		{"the mute before the older", "AaAA", 1},
		{"not a newcomer for being mute", "AAAa", 0},
	} {
		var l lobby
		for _, letter := range c.guests {
			g := guest{newSocket(nil), strings.ToLower(string(letter))}
			if g.host != string(letter) {
				g.socket.received.Add(1)
			}
			l.guests = append(l.guests, g)
		}
		if got := l.leastDeserving(); got != c.want {
			t.Errorf("%s: evicts guest %d of %s, want %d", c.name, got, c.guests, c.want)
		}
	}
}

func TestAMembersHandshakesAreBoundedToo(t *testing.T) {
	a, b := start(t, 1), start(t, 2)
	a.admit(b.keyOnly())
	var halves []*stream
	for range peerSeats + 1 {
		s := dialAs(t, b, a)
		_ = s.say(b.hello(newNonce(), Control).encode())
		if _, err := s.hearHello(); err != nil {
			t.Fatal(err)
		}
		halves = append(halves, s)
	}
	awaitHangUp(t, halves[0].tls)
	if a.timesUp(b) != 0 {
		t.Error("a peer came up on one lane")
	}
	connect(t, b, a)
}

func TestAHandshakeTimesOut(t *testing.T) {
	a := start(t, 1, func(_ *node, cfg *Config) { cfg.pace.handshake = 10 * time.Millisecond })
	awaitHangUp(t, dialRaw(t, a))

	key := signerOf(2).Key()
	a.admit(Peer{key, listen(t).Addr().String()})
	eventually(t, "the dial gives up", func() bool { return strings.Contains(a.Peers()[0].LastError, "timed out") })
}

func TestAnotherGenesisIsRefusedAndLoggedOnce(t *testing.T) {
	other := chain.Sum([]byte("other"))
	a, b := start(t, 1), start(t, 2, func(_ *node, cfg *Config) { cfg.Genesis = other })
	b.admit(a.keyOnly())
	a.admit(b.keyOnly())
	for range 3 {
		a.admitted()[b.key].dialAny([]string{b.addr})
	}
	for n, far := range map[*node]*node{a: b, b: a} {
		eventually(t, "each attempt is reported", func() bool { return len(n.refusedBy(far)) == 3 })
		eventually(t, "it is logged", func() bool { return n.logText() != "" })
		wantText(t, n.logText(), other.String(), chain.Hash{}.String())
		if n.refusedBy(far)[0].Reason != OtherGenesis || strings.Count(n.logText(), "\n") != 1 || n.timesUp(far) != 0 {
			t.Errorf("refusals %v, log %s", n.refusedBy(far), n.logText())
		}
	}
}

func TestAnotherVersionIsNamedWhateverFollowsIt(t *testing.T) {
	a, b := start(t, 1), start(t, 2)
	a.admit(b.keyOnly())
	s := dialAs(t, b, a)
	_ = s.say(append(hello{version: WireVersion + 1}.encode()[:1], "a later layout"...))
	if reply, err := s.hearHello(); err != nil || reply.version != WireVersion {
		t.Fatalf("the reply is %+v, %v", reply, err)
	}
	eventually(t, "it is reported", func() bool { return len(a.refusedBy(b)) == 1 })
	wantText(t, a.logText(), fmt.Sprintf("version %d and this node version %d", WireVersion+1, WireVersion))
}

func TestASecondRunIsRefusedWhileTheFirstAnswers(t *testing.T) {
	eitherKeyOrder(t, func(t *testing.T, one, two byte) {
		// The first run's blocked bulk handler must not stop it from answering.
		gate := newTurnstile()
		defer gate.open()
		a, first, second := start(t, one), start(t, two, gate.on(Bulk)), start(t, two)
		connect(t, first, a)
		a.Send(first.key, Bulk, nil)
		eventually(t, "the handler is busy", func() bool { return gate.held.Load() == 1 })

		second.admit(a.withAddr())
		eventually(t, "the copy is refused", func() bool { return len(second.refusedBy(a)) > 0 })
		if r := second.refusedBy(a)[0]; r.Reason != SecondRun {
			t.Errorf("the reason is %s", r.Reason)
		}
		deliver(t, a, first, Control, "still yours")
		if second.timesUp(a) != 0 || a.timesUp(first) != 1 || len(first.refusedBy(a))+len(a.refusedBy(first)) != 0 {
			t.Error("the copy disturbed the first run")
		}
		if got := a.statusOf(first).Addr; got != first.addr {
			t.Errorf("the copy moved the address to %s", got)
		}

		gate.open()
		first.Close()
		awaitLink(t, a, second)
	})
}

func TestARestartGetsInPastADeadRunsLink(t *testing.T) {
	eitherKeyOrder(t, func(t *testing.T, one, two byte) {
		var w wiring
		a := start(t, one, func(_ *node, cfg *Config) { cfg.pace.probeTick = time.Millisecond })
		first, second := start(t, two, w.option, unreachable), start(t, two, unreachable)
		connect(t, first, a)
		w.lossy.Store(true)
		first.Close()
		if !a.sees(first) {
			t.Fatal("the death was meant to go unnoticed")
		}
		second.admit(a.withAddr())
		eventually(t, "the new run is up", func() bool { return a.timesUp(second) == 2 && second.sees(a) })
		deliver(t, a, second, Bulk, "welcome back")
		if refusals := second.refusedBy(a); len(refusals) > 0 {
			t.Errorf("the new run was refused: %v", refusals)
		}
	})
}

func TestNoVerdictOnASecondRunWhileTheFirstCannotBeHeard(t *testing.T) {
	gate := newTurnstile()
	defer gate.open()
	a := start(t, 1, gate.on(Control, Bulk), func(_ *node, cfg *Config) { cfg.pace.probeTick = time.Millisecond })
	first, second := start(t, 2), start(t, 2)
	connect(t, first, a)
	first.Send(a.key, Control, nil)
	first.Send(a.key, Bulk, nil)
	eventually(t, "both readers are busy", func() bool { return gate.held.Load() == 2 })
	second.admit(a.keyOnly())
	if err := second.admitted()[a.key].dial(a.addr); !errors.Is(err, errPutOff) || !a.sees(first) {
		t.Errorf("the dial gave %v", err)
	}
}
