//go:build !linux

package sockets

import "net"

// Backlog leaves the queue as it is: only Linux is known to resize one in use.
func Backlog(net.Listener, int) error { return nil }

func limitUnsent(net.Conn, int) {}
