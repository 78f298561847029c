package p2p

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// readAheadBytes lets one system call fetch many TLS records.
var readAheadBytes = [laneCount]int{Control: 16 << 10, Bulk: 128 << 10}

// link is the two lanes to one run of a peer. They live and die together.
type link struct {
	peer     *peer
	run      nonce
	addr     string // where the peer listens
	outbound bool
	lanes    [laneCount]*stream
	// sentBefore and receivedBefore are the bytes of the peer's earlier links.
	sentBefore, receivedBefore int64

	ctx    context.Context
	cancel context.CancelCauseFunc

	asked, answered atomic.Int64 // the newest probe, and the newest that came back
	echoed          signal
	gossip          atomic.Int64 // address notes received in this beat
	punished        atomic.Bool
}

// ifAlive returns l, or nil if it is nil or dropped.
func (l *link) ifAlive() *link {
	if l == nil || l.ctx.Err() != nil {
		return nil
	}
	return l
}

// start runs the writers. The readers wait until the handler knows of the link.
func (l *link) start() {
	p := l.peer
	l.ctx, l.cancel = context.WithCancelCause(p.ctx)
	l.echoed = newSignal()
	for lane := range laneCount {
		l.sentBefore += p.traffic[lane].bytesOut.Load()
		l.receivedBefore += p.traffic[lane].bytesIn.Load()
		s := l.lanes[lane]
		s.queue.limits, s.queue.traffic, s.queue.ready = *p.net.cfg.limits(lane), &p.traffic[lane], newSignal()
	}
	for lane, s := range l.lanes {
		context.AfterFunc(l.ctx, func() {
			s.socket.Close()
			s.queue.ready.raise()
		})
		p.net.tasks.Go(func() {
			l.drop(fmt.Errorf("writing the %s lane: %w", Lane(lane), s.write(l.ctx)))
			s.socket.Close()
		})
	}
}

// drop ends the link. Only the first cause is kept.
func (l *link) drop(cause error) {
	p := l.peer
	p.mu.Lock()
	defer p.mu.Unlock()
	if l.ctx.Err() == nil {
		p.since, p.trouble = time.Now(), trouble{drop: cause.Error()}
		l.cancel(cause)
	}
}

// punish drops the link for the peer's fault. Hanging up first does not spare
// the peer its penalty.
func (l *link) punish(cause error) {
	p := l.peer
	if p.ctx.Err() != nil || l.punished.Swap(true) {
		return
	}
	p.bar(p.net.cfg.pace.penalty)
	p.log.Warn("dropped a peer for what it sent", "cause", cause)
	l.drop(cause)
}

// read delivers a lane's frames until the link ends.
func (l *link) read(lane Lane) {
	p, s := l.peer, l.lanes[lane]
	s.socket.ahead = bufio.NewReaderSize(s.socket.Conn, readAheadBytes[lane])
	r := frameReader{from: s.tls, frameLimit: s.queue.limits.FrameBytes, noteLimit: maxNoteBytes}
	var notes noteMeter
	for l.ctx.Err() == nil {
		s.listening.Store(true)
		frame, isNote, err := r.next()
		s.listening.Store(false)
		switch {
		case err == nil && isNote:
			err = l.takeNote(s, frame)
			notes.pace(l.ctx, len(frame))
		case err == nil:
			p.traffic[lane].framesIn.Add(1)
			p.traffic[lane].bytesIn.Add(int64(len(frame)))
			err = p.net.handler.Frame(p.key, lane, frame)
		case !errors.As(err, new(oversized)):
			// Also if the link has ended already: the peer can end it by its other lane.
			p.lose(r.size)
			l.drop(fmt.Errorf("reading the %s lane: %w", lane, err))
			return
		}
		if err != nil {
			p.lose(r.size)
			l.punish(fmt.Errorf("on the %s lane: %w", lane, err))
			return
		}
	}
}

// A lane may bring noteBytesPerSpell of notes in each noteSpell, where a note
// counts noteOverhead more than its length. Honest peers send a few a second.
const (
	noteSpell         = 100 * time.Millisecond
	noteBytesPerSpell = 1 << 20
	noteOverhead      = 256
)

// noteMeter slows a flood of notes, which the handler cannot, as it sees none.
type noteMeter struct {
	since time.Time
	bytes int
}

func (m *noteMeter) pace(ctx context.Context, size int) {
	if m.bytes += size + noteOverhead; m.bytes >= noteBytesPerSpell {
		await(ctx, time.After(noteSpell-time.Since(m.since)))
		*m = noteMeter{since: time.Now()}
	}
}

func (l *link) takeNote(s *stream, encoded []byte) error {
	if len(encoded) > 0 && noteKind(encoded[0]) == addressNote && l.gossip.Add(1) > gossipPerBeat {
		return nil
	}
	n, err := decodeNote(encoded)
	if err != nil {
		return err
	}
	switch n.kind {
	case pingNote: // its bytes have been counted, which is all that it is for
	case probeNote:
		s.queue.addNote(note{kind: echoNote, serial: n.serial})
	case echoNote:
		if n.serial == l.asked.Load() {
			l.answered.Store(n.serial)
			l.echoed.raise()
		}
	case addressNote:
		return l.peer.net.takeAddresses(l, n)
	}
	return nil
}
