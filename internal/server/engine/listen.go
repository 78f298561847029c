package engine

import (
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"syscall"
	"time"
)

// portPatience is how long a port may take to come free. A child that this
// process is starting holds a copy of every listener for a moment, even of one
// that a node has just closed.
const portPatience = time.Second

func (e *Engine) listen(purpose, address string) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	for began := time.Now(); errors.Is(err, syscall.EADDRINUSE) && time.Since(began) < portPatience; {
		time.Sleep(portPatience / 50)
		l, err = net.Listen("tcp", address)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen for %s on %s: %w", purpose, address, err)
	}
	e.closers = append(e.closers, func() error {
		if err := l.Close(); !errors.Is(err, net.ErrClosed) {
			return err
		}
		return nil
	})
	return l, nil
}

// lent is a listener that its user can close without giving up the port.
type lent struct {
	*net.TCPListener
	closed atomic.Bool
}

func lend(l net.Listener) *lent { return &lent{TCPListener: l.(*net.TCPListener)} }

func (l *lent) Accept() (net.Conn, error) {
	conn, err := l.TCPListener.Accept()
	if err != nil && l.closed.Load() {
		err = net.ErrClosed
	}
	return conn, err
}

func (l *lent) Close() error {
	l.closed.Store(true)
	return l.SetDeadline(time.Unix(1, 0))
}

// reclaim lets the listener accept again, once its user has stopped.
func (l *lent) reclaim() error { return l.SetDeadline(time.Time{}) }
