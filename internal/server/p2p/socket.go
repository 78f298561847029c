package p2p

import (
	"bufio"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/renown-bft/renown/internal/server/sockets"
)

const (
	recordBytes = 16 << 10 // the most that one TLS record holds
	gatherBytes = 256 << 10
)

// gathered lends buffers to the lanes that are writing, so idle ones hold none.
var gathered = sync.Pool{New: func() any { return bufio.NewWriterSize(nil, gatherBytes) }}

// socket lies beneath TLS, which by itself makes a system call for each record.
// It also counts progress, so that a long frame is not taken for silence.
type socket struct {
	net.Conn
	received, sent atomic.Int64
	ahead          *bufio.Reader // set once, by the lane's reader

	// TLS also writes from the reading goroutine, for alerts and key updates.
	writeMu sync.Mutex
	pending *bufio.Writer
	// While the lane's writer rests, prompt is set and no write waits. What the
	// system has no room for stays in unsent, and wake calls the writer to it.
	prompt sockets.Prompt
	unsent []byte
	wake   signal

	closing sync.Once
	closed  chan struct{}
}

func newSocket(conn net.Conn) *socket {
	return &socket{Conn: sockets.Direct(conn), closed: make(chan struct{})}
}

func (s *socket) Close() (err error) {
	s.closing.Do(func() {
		err = s.Conn.Close()
		close(s.closed)
	})
	return err
}

func (s *socket) Read(b []byte) (n int, err error) {
	if s.ahead != nil {
		n, err = s.ahead.Read(b)
	} else {
		n, err = s.Conn.Read(b)
	}
	s.received.Add(int64(n))
	return n, err
}

func (s *socket) Write(b []byte) (n int, err error) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	switch {
	case s.prompt != nil:
		n, err = len(b), s.writeNow(b)
	case s.pending != nil:
		n, err = s.pending.Write(b)
	default:
		n, err = s.Conn.Write(b)
	}
	s.sent.Add(int64(n))
	return n, err
}

func (s *socket) writeNow(b []byte) error {
	if len(s.unsent) == 0 {
		b = b[s.prompt.WriteNow(b):]
	}
	if len(s.unsent)+len(b) > 2*recordBytes {
		return errors.New("the peer asks for answers and does not read them")
	}
	if s.unsent = append(s.unsent, b...); len(b) > 0 {
		s.wake.raise()
	}
	return nil
}

// rest ends the writer's turn, and resume begins the next.
func (s *socket) rest(wake signal) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.prompt, _ = s.Conn.(sockets.Prompt)
	s.wake = wake
}

func (s *socket) resume() (err error) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.prompt = nil; len(s.unsent) > 0 {
		_, err = s.Conn.Write(s.unsent)
		s.unsent = nil
	}
	return err
}

// idle reports whether a write would go straight to the system. The writer must be at rest.
func (s *socket) idle() bool {
	if !s.writeMu.TryLock() {
		return false
	}
	defer s.writeMu.Unlock()
	return s.prompt != nil && len(s.unsent) == 0
}

// gather holds writes back until flush.
func (s *socket) gather() {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.pending == nil {
		s.pending = gathered.Get().(*bufio.Writer)
		s.pending.Reset(s.Conn)
	}
}

func (s *socket) flush() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if s.pending == nil {
		return nil
	}
	err := s.pending.Flush()
	s.pending.Reset(nil)
	gathered.Put(s.pending)
	s.pending = nil
	return err
}
