package p2p

import (
	"bytes"
	"crypto/ed25519"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 30 * time.Second

// stillPace lets nothing time out, so that tests beat by hand and a loaded
// machine changes no outcome.
var stillPace = pace{beat: time.Hour, probeTick: time.Hour, dial: time.Hour, handshake: time.Hour, penalty: time.Millisecond}

type seededSigner struct{ private ed25519.PrivateKey }

func signerOf(seed byte) seededSigner {
	return seededSigner{ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))}
}

func (s seededSigner) Key() chain.PubKey { return chain.PubKey(s.private[ed25519.SeedSize:]) }

func (s seededSigner) Sign(message []byte) chain.Signature {
	return chain.Signature(ed25519.Sign(s.private, message))
}

// node is a network with a handler that records, and holds it to its contract.
type node struct {
	*Network
	t       testing.TB
	addr    string
	onFrame func(lane Lane, frame []byte) error

	mu       sync.Mutex
	up       map[chain.PubKey]bool
	ups      map[chain.PubKey]int
	frames   [laneCount][][]byte
	refusals map[chain.PubKey][]Refusal
	logged   strings.Builder
}

type option func(*node, *Config)

func onFrame(f func(Lane, []byte) error) option { return func(n *node, _ *Config) { n.onFrame = f } }

func listen(t testing.TB) net.Listener {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

func start(t testing.TB, seed byte, options ...option) *node {
	t.Helper()
	n := &node{t: t, up: map[chain.PubKey]bool{}, ups: map[chain.PubKey]int{}, refusals: map[chain.PubKey][]Refusal{}}
	cfg := Config{Signer: signerOf(seed), Listener: listen(t), Logger: slog.New(slog.NewTextHandler(n, nil)), pace: stillPace}
	new(wiring).option(n, &cfg)
	for _, o := range options {
		o(n, &cfg)
	}
	var err error
	if n.Network, err = New(cfg); err != nil {
		t.Fatal(err)
	}
	n.addr = cfg.Listener.Addr().String()
	n.Start(n)
	t.Cleanup(func() {
		n.Close()
		for key, up := range n.up {
			if up {
				t.Errorf("no PeerDown for %s by the end of Close", key)
			}
		}
	})
	return n
}

func (n *node) locked(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *node) Write(b []byte) (int, error) {
	n.locked(func() { n.logged.Write(b) })
	return len(b), nil
}

func (n *node) PeerUp(key chain.PubKey) {
	n.locked(func() {
		if n.up[key] {
			n.t.Error("PeerUp twice in a row")
		}
		n.up[key] = true
		n.ups[key]++
	})
}

func (n *node) PeerDown(key chain.PubKey) {
	n.locked(func() {
		if !n.up[key] {
			n.t.Error("PeerDown without PeerUp")
		}
		n.up[key] = false
	})
}

func (n *node) Frame(key chain.PubKey, lane Lane, frame []byte) (err error) {
	if n.onFrame != nil {
		err = n.onFrame(lane, frame)
	}
	n.locked(func() {
		if !n.up[key] {
			n.t.Error("Frame outside PeerUp and PeerDown")
		}
		n.frames[lane] = append(n.frames[lane], frame)
	})
	return err
}

func (n *node) Refused(key chain.PubKey, r Refusal) {
	n.locked(func() { n.refusals[key] = append(n.refusals[key], r) })
}

func (n *node) withAddr() Peer { return Peer{n.key, n.addr} }
func (n *node) keyOnly() Peer  { return Peer{Key: n.key} }

func (n *node) admit(peers ...Peer) { n.SetPeers(peers) }

func (n *node) sees(other *node) (up bool) {
	n.locked(func() { up = n.up[other.key] })
	return up && n.linkTo(other.key) != nil
}

func (n *node) timesUp(other *node) (count int) {
	n.locked(func() { count = n.ups[other.key] })
	return count
}

func (n *node) got(lane Lane) (frames [][]byte) {
	n.locked(func() { frames = slices.Clone(n.frames[lane]) })
	return frames
}

func (n *node) refusedBy(other *node) (refusals []Refusal) {
	n.locked(func() { refusals = slices.Clone(n.refusals[other.key]) })
	return refusals
}

func (n *node) logText() (text string) {
	n.locked(func() { text = n.logged.String() })
	return text
}

func (n *node) statusOf(other *node) PeerStatus {
	all := n.Peers()
	return all[slices.IndexFunc(all, func(s PeerStatus) bool { return s.Key == other.key })]
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func awaitLink(t testing.TB, a, b *node) {
	t.Helper()
	eventually(t, "both ends are up", func() bool { return a.sees(b) && b.sees(a) })
}

// connect has a dial b.
func connect(t testing.TB, a, b *node) {
	t.Helper()
	b.admit(a.keyOnly())
	a.admit(b.withAddr())
	awaitLink(t, a, b)
}

// deliver proves that a lane works.
func deliver(t testing.TB, from, to *node, lane Lane, text string) {
	t.Helper()
	if !from.Send(to.key, lane, []byte(text)) {
		t.Fatalf("Send refused %q", text)
	}
	eventually(t, text+" arrives", func() bool {
		return slices.ContainsFunc(to.got(lane), func(b []byte) bool { return string(b) == text })
	})
}

func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q lacks %q", text, part)
		}
	}
}

// eitherKeyOrder runs a test with each end leading the handshake.
func eitherKeyOrder(t *testing.T, test func(t *testing.T, first, second byte)) {
	t.Run("1-2", func(t *testing.T) { t.Parallel(); test(t, 1, 2) })
	t.Run("2-1", func(t *testing.T) { t.Parallel(); test(t, 2, 1) })
}
