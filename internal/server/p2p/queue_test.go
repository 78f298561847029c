package p2p

import "testing"

func TestQueueBounds(t *testing.T) {
	for name, c := range map[string]struct {
		taken   []int
		refused int
	}{
		"above the frame limit":      {nil, 101},
		"behind the largest frame":   {[]int{100}, 1},
		"one byte too many":          {[]int{4, 6}, 1},
		"one frame too many":         {[]int{0, 0, 0}, 0},
		"the largest behind a small": {[]int{1}, 100},
	} {
		q := queue{limits: Limits{FrameBytes: 100, QueueBytes: 10, QueueFrames: 3}, traffic: new(counters), ready: newSignal()}
		for _, size := range c.taken {
			if !q.add(make([]byte, size)) {
				t.Errorf("%s: %d bytes were refused", name, size)
			}
		}
		frames, _ := q.take(nil)
		if q.add(make([]byte, c.refused)) || q.traffic.framesRefused.Load() != 1 {
			t.Errorf("%s: %d bytes were taken", name, c.refused)
		}
		for _, frame := range frames {
			q.finish(frame)
		}
		largest := make([]byte, 100)
		if !q.add(largest) || &q.frames[0][0] != &largest[0] {
			t.Errorf("%s: the emptied queue does not hold the largest frame itself", name)
		}
	}
}

func TestWaitingFramesShareWrites(t *testing.T) {
	var w wiring
	a, b := start(t, 1, w.option, unreachable), start(t, 2)
	connect(t, a, b)
	deliver(t, a, b, Control, "the address note is behind us")
	deliver(t, a, b, Bulk, "so is the writer's start")

	const count, size = 1000, 1000
	s := a.linkTo(b.key).lanes[Bulk]
	s.socket.writeMu.Lock()
	before := w.writes.Load()
	for range count {
		a.Send(b.key, Bulk, make([]byte, size))
	}
	s.socket.writeMu.Unlock()
	eventually(t, "all arrive", func() bool { return len(b.got(Bulk)) == count+1 })
	if writes, most := w.writes.Load()-before, int64(count*size/gatherBytes+4); writes > most {
		t.Errorf("%d frames took %d writes, want at most %d", count, writes, most)
	}
}
