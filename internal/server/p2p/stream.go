package p2p

import (
	"context"
	"crypto/tls"
	"sync"
	"sync/atomic"
)

// stream is one lane of one link: a connection and what waits for it.
type stream struct {
	socket *socket
	tls    *tls.Conn
	keep   func() bool // undoes closeWith
	queue  queue
	// turn is held by whoever writes frames. short is for those that skip the queue.
	turn  sync.Mutex
	short []byte

	// listening is false while the reader is in the handler, or not yet started.
	listening atomic.Bool
	writing   atomic.Bool
	in, out   watch
}

// closeWith closes the connection when ctx ends. It closes the socket, not
// TLS, whose farewell could block on a peer that does not read.
func (s *stream) closeWith(ctx context.Context) {
	s.keep = context.AfterFunc(ctx, func() { s.socket.Close() })
}

// say and hear carry the frames of the handshake.
func (s *stream) say(frame []byte) error {
	_, err := s.tls.Write(append(appendHeader(nil, len(frame), false), frame...))
	return err
}

func (s *stream) hear() ([]byte, error) {
	r := frameReader{from: s.tls, frameLimit: maxHelloBytes}
	frame, _, err := r.next()
	return frame, err
}

func (s *stream) hearHello() (hello, error) {
	frame, err := s.hear()
	if err != nil {
		return hello{}, err
	}
	return decodeHello(frame)
}

func (s *stream) hearVerdict() error {
	frame, err := s.hear()
	if err != nil {
		return err
	}
	return heard(frame)
}

// shortBytes is the largest frame that its sender writes itself.
const shortBytes = 4 << 10

// send writes a short frame at once if the lane is idle, since waking the writer takes
// longer than that. It queues any other, and never waits.
func (s *stream) send(frame []byte) bool {
	if len(frame) > min(shortBytes, s.queue.limits.FrameBytes) || !s.turn.TryLock() {
		return s.queue.add(frame)
	}
	defer s.turn.Unlock()
	if s.queue.count.Load() > 0 || !s.socket.idle() {
		return s.queue.add(frame)
	}
	s.short = append(appendHeader(s.short[:0], len(frame), false), frame...)
	// An error stays with the connection, where the writer finds it with the next ping.
	if _, err := s.tls.Write(s.short); err != nil {
		return false
	}
	s.queue.traffic.sent(frame)
	return true
}

// write sends what is queued until ctx ends. Whatever gathers during one
// write goes out in the next, so frames coalesce under load without a timer.
func (s *stream) write(ctx context.Context) error {
	w := frameWriter{stream: s}
	var frames, notes [][]byte
	s.turn.Lock() // and for good once this fails
	for {
		s.socket.rest(s.queue.ready)
		s.turn.Unlock()
		<-s.queue.ready
		s.turn.Lock()
		s.writing.Store(true)
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := s.socket.resume(); err != nil {
			return err
		}
		frames, notes = s.queue.take(frames)
		for _, n := range notes {
			w.write(n, true)
		}
		for i, frame := range frames {
			if w.write(frame, false); w.err != nil {
				break
			}
			frames[i] = nil
			s.queue.finish(frame)
		}
		if err := w.flush(); err != nil {
			return err
		}
		s.writing.Store(false)
	}
}
