package p2p

import (
	"context"
	"crypto/tls"
	"sync/atomic"
)

// stream is one lane of one link: a connection and what waits for it.
type stream struct {
	socket *socket
	tls    *tls.Conn
	keep   func() bool // undoes closeWith
	queue  queue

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

// write sends what is queued until ctx ends. Whatever gathers during one
// write goes out in the next, so frames coalesce under load without a timer.
func (s *stream) write(ctx context.Context) error {
	w := frameWriter{stream: s}
	var frames, notes [][]byte
	for {
		<-s.queue.ready
		if err := ctx.Err(); err != nil {
			return err
		}
		frames, notes = s.queue.take(frames)
		s.writing.Store(true)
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
