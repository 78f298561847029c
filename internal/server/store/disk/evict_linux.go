package disk

import (
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"
)

// evict lets the system reuse the memory that caches a synced part of a file.
func evict(file vfs.File, from, to int64) {
	if fd := file.Fd(); fd != vfs.InvalidFd {
		_ = unix.Fadvise(int(fd), from, to-from, unix.FADV_DONTNEED) // it is only advice
	}
}
