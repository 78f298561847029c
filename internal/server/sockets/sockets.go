// Package sockets makes a TCP connection's reads and writes cheaper, and bounds a
// listener's queue.
//
// Go treats each as a system call that may block: it wakes its monitor thread,
// which then polls every 20 µs and moves the caller's work to another thread.
// Go's sockets never block, so on Linux this package skips all that.
package sockets

import "net"

const unsentBytes = 256 << 10

// Listener gives every connection that it accepts to Direct. On Linux the system
// holds about unsentBytes, and not 4 MB, for a client that does not read. What is
// in flight does not count, so a long link stays as fast.
func Listener(l net.Listener) net.Listener { return listener{l} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	limitUnsent(conn, unsentBytes)
	return Direct(conn), nil
}

// Prompt is a connection that can be written without ever waiting.
type Prompt interface {
	// WriteNow writes as much as the system takes at once. A later Write reports any error.
	WriteNow(b []byte) int
}
