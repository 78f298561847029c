package p2p

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// ping has from beat, and waits until to has heard it on the given lanes.
func ping(t *testing.T, from, to *node, lanes ...Lane) {
	t.Helper()
	l := to.linkTo(from.key)
	if l == nil {
		t.Fatalf("the link was dropped: %s", to.statusOf(from).LastError)
	}
	var before [laneCount]int64
	for _, lane := range lanes {
		before[lane] = l.lanes[lane].socket.received.Load()
	}
	from.beat()
	for _, lane := range lanes {
		eventually(t, "the ping arrives", func() bool { return l.lanes[lane].socket.received.Load() > before[lane] })
	}
}

func TestASilentLinkIsDroppedAndComesBack(t *testing.T) {
	eitherKeyOrder(t, func(t *testing.T, one, two byte) {
		var w wiring
		a, b := start(t, one, w.option, unreachable), start(t, two)
		connect(t, a, b)
		w.lossy.Store(true)
		for _, end := range [][2]*node{{a, b}, {b, a}} {
			eventually(t, "the silence is noticed", func() bool {
				end[0].beat()
				return !end[0].sees(end[1])
			})
		}
		wantText(t, a.logText(), "lane was silent")
		eventually(t, "a redial fails", func() bool { return strings.Contains(b.statusOf(a).LastError, "no route") })
		wantText(t, b.statusOf(a).LastError, "lane was silent")
		w.lossy.Store(false)
		awaitLink(t, a, b)
	})
}

func TestTheTickerDrivesTheBeat(t *testing.T) {
	a, mute := start(t, 1, func(_ *node, cfg *Config) { cfg.pace.beat = time.Millisecond }), start(t, 2)
	a.admit(mute.withAddr())
	mute.admit(a.keyOnly())
	eventually(t, "a peer that never pings is lost", func() bool { return strings.Contains(a.logText(), "silent") })
}

func TestABlockedHandlerIsNotSilence(t *testing.T) {
	gate := newTurnstile()
	defer gate.open()
	a, b := start(t, 1), start(t, 2, gate.on(Bulk))
	connect(t, a, b)
	a.Send(b.key, Bulk, nil)
	eventually(t, "the handler is busy", func() bool { return gate.held.Load() == 1 })
	for range 3 * silentBeats {
		ping(t, a, b, Control)
		ping(t, b, a, Control, Bulk)
	}
	gate.open()
	deliver(t, a, b, Bulk, "after the wait")
	if a.timesUp(b) != 1 || b.timesUp(a) != 1 {
		t.Error("the link was dropped")
	}
}

func TestShortFramesKeepTheirOrderWhenTheSocketFillsUp(t *testing.T) {
	gate := newTurnstile()
	defer gate.open()
	a, b := start(t, 1), start(t, 2, gate.on(Bulk))
	connect(t, a, b)
	// Their sender writes them itself until the system takes no more, in the midst of one.
	sent := 0
	for ; a.Queued(b.key, Bulk) < 1<<20; sent++ {
		if !a.Send(b.key, Bulk, fmt.Appendf(nil, "%3001d", sent)) {
			t.Fatalf("frame %d was refused", sent)
		}
	}
	gate.open()
	eventually(t, "all arrive", func() bool { return len(b.got(Bulk)) == sent })
	for i, frame := range b.got(Bulk) {
		if string(frame) != fmt.Sprintf("%3001d", i) {
			t.Fatalf("frame %d is %q", i, strings.TrimSpace(string(frame)))
		}
	}
}

func TestAPeerThatNeverReadsHoldsUpNothingAndIsDropped(t *testing.T) {
	gate := newTurnstile()
	defer gate.open()
	a := start(t, 1)
	slow, quick := start(t, 2, gate.on(Bulk)), start(t, 3)
	a.admit(slow.keyOnly(), quick.keyOnly())
	for _, n := range []*node{slow, quick} {
		n.admit(a.withAddr())
		awaitLink(t, a, n)
	}

	// This is more than the kernel will buffer, and more than the queue's limit.
	huge := make([]byte, defaultLimits[Bulk].FrameBytes)
	a.Send(slow.key, Bulk, nil)
	eventually(t, "the handler is busy", func() bool { return gate.held.Load() == 1 })
	if !a.Send(slow.key, Bulk, huge) || a.Send(slow.key, Bulk, []byte("more")) || a.Queued(slow.key, Bulk) != len(huge) {
		t.Fatalf("the queue should hold just the largest frame: %+v", a.statusOf(slow).Lanes[Bulk])
	}
	deliver(t, a, slow, Control, "a vote")
	deliver(t, a, quick, Bulk, "a block")

	l := a.linkTo(slow.key)
	eventually(t, "the stalled link is dropped", func() bool {
		// These beats come too fast to judge anything but the stalled writer.
		l.lanes[Control].in, l.lanes[Control].out, l.lanes[Bulk].in = watch{}, watch{}, watch{}
		l.beat()
		return l.ifAlive() == nil
	})
	wantText(t, a.logText(), "bulk lane accepted no bytes")
	if a.Queued(slow.key, Bulk) != 0 || !a.sees(quick) {
		t.Error("the drop left a queue, or took another link")
	}
}
