//go:build unix

package sockets

import (
	"math"
	"syscall"
)

// MaxOpenFiles is how many files and sockets the process may hold. Go has raised
// that to the hard limit already.
func MaxOpenFiles() (limit int, known bool) {
	var l syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &l) != nil {
		return 0, false
	}
	return int(min(l.Cur, math.MaxInt32)), true
}
