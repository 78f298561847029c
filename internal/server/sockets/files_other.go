//go:build !unix

package sockets

// MaxOpenFiles knows no limit on this system.
func MaxOpenFiles() (limit int, known bool) { return 0, false }
