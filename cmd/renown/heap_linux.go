//go:build !race

package main

import (
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// hugeHeap is about the heap of a node under full load.
const hugeHeap = 256 << 20

// preferHugePages asks for huge pages at the addresses that the heap takes next.
// Go does not ask, and many systems give them only on request. They spare a loaded
// node most of its page faults. Memory is still taken only as it is used.
func preferHugePages() {
	if strings.Contains(os.Getenv("GODEBUG"), "disablethp=1") {
		return
	}
	_ = unix.Madvise(make([]byte, hugeHeap), unix.MADV_HUGEPAGE) // it is only advice
	runtime.GC()
}
