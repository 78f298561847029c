package p2p

import (
	"context"
	"fmt"
	"time"
)

// watch counts the beats through which a byte count has stood still.
type watch struct {
	last  int64
	beats int
}

func (w *watch) stuckFor(count int64, waiting bool) int {
	if count != w.last || !waiting {
		*w = watch{last: count}
	} else {
		w.beats++
	}
	return w.beats
}

// beat pings both lanes and drops the link if one is stuck. Pings need no
// answer, so a peer whose handler is blocked is still heard; and silence counts
// only while the reader listens, so our own blocked handler is not blamed on it.
func (l *link) beat() {
	l.gossip.Store(0)
	beat := l.peer.net.cfg.pace.beat
	for lane := range laneCount {
		s := l.lanes[lane]
		var cause error
		switch {
		case s.in.stuckFor(s.socket.received.Load(), s.listening.Load()) >= silentBeats:
			cause = fmt.Errorf("the %s lane was silent for %s", lane, silentBeats*beat)
		case s.out.stuckFor(s.socket.sent.Load(), s.writing.Load()) >= stalledBeats:
			cause = fmt.Errorf("the %s lane accepted no bytes for %s", lane, stalledBeats*beat)
		default:
			s.queue.addNote(note{kind: pingNote})
			continue
		}
		l.peer.log.Warn("lost a peer", "cause", cause)
		l.drop(cause)
		return
	}
}

// probe gives the verdict on another run of the key that holds this link.
//
// A node may exit on being called a twin, so that takes the echo of a probe
// sent after the new run spoke: other bytes may be a dead run's last words.
// The new run is welcome once the link breaks, or stays silent while we listen.
func (l *link) probe(ctx context.Context) verdict {
	serial, before := l.asked.Add(1), l.received()
	for _, s := range l.lanes {
		s.queue.addNote(note{kind: probeNote, serial: serial})
	}
	for range probeTicks {
		select {
		case <-l.echoed:
			if l.answered.Load() == serial {
				return twin
			}
		case <-l.ctx.Done():
			return welcome
		case <-ctx.Done():
			return notNow
		case <-time.After(l.peer.net.cfg.pace.probeTick):
		}
	}
	if l.received() == before && (l.lanes[Control].listening.Load() || l.lanes[Bulk].listening.Load()) {
		return welcome
	}
	return notNow
}

func (l *link) received() int64 {
	return l.lanes[Control].socket.received.Load() + l.lanes[Bulk].socket.received.Load()
}
