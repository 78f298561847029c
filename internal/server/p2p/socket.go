package p2p

import (
	"bufio"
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
	if s.pending != nil {
		n, err = s.pending.Write(b)
	} else {
		n, err = s.Conn.Write(b)
	}
	s.sent.Add(int64(n))
	return n, err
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
