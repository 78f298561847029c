package p2p

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func TestFramesArriveWholeAndInOrder(t *testing.T) {
	a, b := start(t, 1), start(t, 2)
	connect(t, a, b)
	sizes := []int{0, 1, trustedBytes, trustedBytes + 1, 1 << 20}
	for size := recordBytes - 9; size < recordBytes+5; size++ {
		sizes = append(sizes, size, 3, size+recordBytes)
	}
	var frames [][]byte
	var total int64
	random := rand.NewChaCha8([32]byte{})
	for _, size := range sizes {
		frame := make([]byte, size)
		_, _ = random.Read(frame)
		frames, total = append(frames, frame), total+int64(size)
	}
	for lane := range laneCount {
		for _, frame := range frames {
			if !a.Send(b.key, lane, frame) || !b.Send(a.key, lane, frame) {
				t.Fatalf("Send refused %d bytes on the %s lane", len(frame), lane)
			}
		}
		for _, n := range []*node{a, b} {
			eventually(t, "all frames arrive", func() bool { return len(n.got(lane)) == len(frames) })
			if !slices.EqualFunc(n.got(lane), frames, bytes.Equal) {
				t.Errorf("the %s lane changed its frames", lane)
			}
		}
		count := int64(len(frames))
		want := Traffic{BytesIn: total, BytesOut: total, FramesIn: count, FramesOut: count}
		eventually(t, "the counts agree", func() bool { return a.statusOf(b).Lanes[lane] == want })
	}
	if s := a.statusOf(b); !s.Up || !s.Outbound || s.Addr != b.addr || s.Remote != b.addr || s.Since.IsZero() {
		t.Errorf("the dialler shows %+v", s)
	}
	if s := b.statusOf(a); !s.Up || s.Outbound || s.Addr != a.addr {
		t.Errorf("the listener shows %+v", s)
	}
	a.Close()
	eventually(t, "the peer is down", func() bool { return !b.sees(a) })
	if b.Send(a.key, Control, nil) || a.Send(b.key, Control, nil) {
		t.Error("Send took a frame for a peer that is down")
	}
	if text := a.logText() + b.logText(); text != "" {
		t.Errorf("all was well, yet the log says %s", text)
	}
}

func TestSimultaneousDialsGiveOneLink(t *testing.T) {
	var nodes []*node
	var peers []Peer
	for seed := range byte(6) {
		nodes = append(nodes, start(t, seed))
		peers = append(peers, nodes[seed].withAddr())
	}
	for _, n := range nodes {
		n.SetPeers(peers)
	}
	for i, a := range nodes {
		for _, b := range nodes[:i] {
			awaitLink(t, a, b)
			// A dial that was slow to finish must lose too, from either end.
			_ = a.admitted()[b.key].dial(b.addr)
			_ = b.admitted()[a.key].dial(a.addr)
			deliver(t, a, b, Bulk, a.addr)
			if a.timesUp(b) != 1 || b.timesUp(a) != 1 || a.statusOf(b).Outbound == b.statusOf(a).Outbound {
				t.Errorf("up %d and %d times: %+v, %+v", a.timesUp(b), b.timesUp(a), a.statusOf(b), b.statusOf(a))
			}
		}
	}
}

func TestDefaultsAreEnough(t *testing.T) {
	plain := func(_ *node, cfg *Config) { *cfg = Config{Signer: cfg.Signer, Listener: cfg.Listener} }
	a, b := start(t, 1, plain), start(t, 2, plain)
	connect(t, a, b)
	deliver(t, a, b, Control, "hello")
}

func TestBadConfigIsNamed(t *testing.T) {
	signer, listener := signerOf(1), listen(t)
	for want, cfg := range map[string]Config{
		"needs a signer":           {Listener: listener},
		`"host" is not an address`: {Signer: signer, Listener: listener, Advertise: "host"},
		"bulk lane":                {Signer: signer, Listener: listener, Bulk: Limits{FrameBytes: maxFrameBytes + 1}},
		"control lane":             {Signer: signer, Listener: listener, Control: Limits{QueueBytes: -1}},
	} {
		_, err := New(cfg)
		wantText(t, fmt.Sprint(err), want)
	}
}

func TestAPeerThatReturnsUnderItsNameIsRedialled(t *testing.T) {
	t.Parallel()
	var w wiring
	a := start(t, 1, w.option, unreachable)
	a.admit(Peer{signerOf(2).Key(), "b.invalid:1"})
	for range 3 {
		tried := w.dials.Load()
		eventually(t, "dials have failed", func() bool { return w.dials.Load() > tried+2 })
		b := start(t, 2, unreachable)
		b.admit(a.keyOnly())
		w.names.Store("b.invalid:1", b.addr)
		awaitLink(t, a, b)
		deliver(t, a, b, Bulk, "again")
		w.names.Delete("b.invalid:1")
		b.Close()
		eventually(t, "the peer is down", func() bool { return !a.sees(b) })
	}
}

func TestAdmissionChangesAtRunTime(t *testing.T) {
	t.Parallel()
	gate := newTurnstile()
	defer gate.open()
	a, b, c := start(t, 1, gate.on(Bulk)), start(t, 2), start(t, 3)
	a.admit(a.withAddr(), b.keyOnly(), c.keyOnly())
	b.admit(a.withAddr())
	c.admit(a.withAddr())
	awaitLink(t, a, b)
	awaitLink(t, a, c)
	b.Send(a.key, Bulk, nil)
	eventually(t, "the handler is busy", func() bool { return gate.held.Load() == 1 })

	a.admit(c.keyOnly())
	eventually(t, "the removed peer is told", func() bool { return strings.Contains(b.statusOf(a).LastError, "does not admit") })
	if len(a.Peers()) != 1 || a.Send(b.key, Control, nil) {
		t.Errorf("the removed peer lingers: %+v", a.Peers())
	}

	// The old link is still in the handler, so the new one must wait its turn.
	a.admit(b.keyOnly(), c.keyOnly())
	eventually(t, "the peer is let back in", func() bool { return b.sees(a) })
	if a.timesUp(b) != 1 {
		t.Error("the new link was announced before the old one's end")
	}
	gate.open()
	awaitLink(t, a, b)
	deliver(t, b, a, Control, "back")
	if a.timesUp(c) != 1 {
		t.Error("the peer that stayed lost its link")
	}
}

func TestFramesThatComeToNothingKeepAPeerOut(t *testing.T) {
	for name, c := range map[string]struct {
		sizes  []int
		barred time.Duration
	}{
		"one that breaks off":       {[]int{lostFreely}, 0},
		"a large one":               {[]int{lostFreely + 3*lostPerPenalty}, 3 * time.Hour},
		"one after another, by sum": {[]int{lostFreely / 2, lostFreely / 2, lostPerPenalty}, time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := start(t, 1, func(_ *node, cfg *Config) { cfg.pace.penalty = time.Hour }), start(t, 2)
			connect(t, b, a)
			for i, size := range c.sizes {
				eventually(t, "there is a new link", func() bool { return a.timesUp(b) == i+1 && b.timesUp(a) == i+1 })
				bulk := b.linkTo(a.key).lanes[Bulk]
				if _, err := bulk.tls.Write(appendHeader(nil, size, false)); err != nil {
					t.Fatal(err)
				}
				_ = bulk.tls.CloseWrite() // a failure breaks the frame off as well
			}
			p := a.admitted()[b.key]
			eventually(t, "the peer is back or barred", func() bool { return a.timesUp(b) > len(c.sizes) || p.barredFor() > 0 })
			if got := max(p.barredFor(), 0).Round(time.Hour); got != c.barred {
				t.Errorf("barred for %s, want %s", got, c.barred)
			}
		})
	}
}

func TestAFaultCostsOnlyThatLinkAndAPenalty(t *testing.T) {
	faults := map[string]func(a, b *node){
		"nonsense":                     func(a, b *node) { b.Send(a.key, Control, []byte("nonsense")) },
		"found later":                  func(a, b *node) { a.Drop(b.key, errors.New("found later")) },
		"101 bytes is above the limit": func(a, b *node) { b.Send(a.key, Bulk, make([]byte, 101)) },
		"unknown kind 99":              func(a, b *node) { b.linkTo(a.key).tell(note{kind: 99}) },
		"wrong signature": func(a, b *node) {
			forged := &record{stamp: stamp{signerOf(3).Key(), math.MaxInt64}, addr: "forged.invalid:1"}
			forged.sig = signerOf(2).Sign(forged.signedBytes(chain.Hash{}))
			b.linkTo(a.key).tell(note{kind: addressNote, records: []*record{forged}})
		},
	}
	for cause, commit := range faults {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			a := start(t, 1, func(_ *node, cfg *Config) { cfg.Bulk.FrameBytes, cfg.pace.penalty = 100, time.Hour },
				onFrame(func(_ Lane, frame []byte) error {
					if string(frame) == "nonsense" {
						return errors.New("nonsense")
					}
					return nil
				}))
			b, c := start(t, 2), start(t, 3)
			a.admit(b.keyOnly(), c.keyOnly())
			for _, n := range []*node{b, c} {
				n.admit(a.withAddr())
				awaitLink(t, a, n)
			}
			commit(a, b)
			eventually(t, "the link drops", func() bool { return !a.sees(b) && !b.sees(a) })
			wantText(t, a.logText(), cause, b.key.Address().String())
			wantText(t, a.statusOf(b).LastError, cause)
			if err := b.admitted()[a.key].dial(a.addr); !errors.Is(err, errPutOff) {
				t.Errorf("a dial during the penalty gave %v", err)
			}
			deliver(t, c, a, Control, "unharmed")

			p := a.admitted()[b.key]
			p.mu.Lock()
			p.barredUntil = time.Now()
			p.mu.Unlock()
			awaitLink(t, a, b)
			if a.timesUp(c) != 1 {
				t.Error("a bystander lost its link")
			}
		})
	}
}
