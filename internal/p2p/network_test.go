package p2p

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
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
