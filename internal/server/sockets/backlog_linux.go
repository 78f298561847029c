package sockets

import (
	"errors"
	"net"
	"syscall"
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
