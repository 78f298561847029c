package sockets

import (
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// Backlog bounds how many connections the system queues for a TCP listener,
// each with what its client has sent. Go asks for as many as the system allows.
func Backlog(l net.Listener, connections int) error {
	socket, ok := l.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var listenErr error
	err = raw.Control(func(fd uintptr) { listenErr = syscall.Listen(int(fd), connections) })
	return errors.Join(err, listenErr)
}

// limitUnsent is no part of the listener's options, as one for Multipath TCP does not pass it on.
func limitUnsent(conn net.Conn, bytes int) {
	if socket, ok := conn.(syscall.Conn); ok {
		// A system that lacks the option keeps its usual buffers.
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, bytes) })
		}
	}
}
