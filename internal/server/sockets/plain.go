//go:build !linux || race

package sockets

import "net"

// Direct returns the connection as it is. Other systems have no stable raw calls,
// and the race detector must see a write to know that it comes before its read.
func Direct(conn net.Conn) net.Conn { return conn }
