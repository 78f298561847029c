package main

import (
	"os"
	"runtime"
)

// heapRoom is the least garbage that a node's process makes between collections.
// Its live heap is about 2 MB under light load, so Go would collect every few
// dozen blocks.
const heapRoom = 16 << 20

// roomyHeap gives the collector that room, until release is called.
func roomyHeap() (release func()) {
	// The ballast counts as live but is never touched, so it takes no real memory.
	ballast := make([]byte, heapRoom)
	preferHugePages()
	// The room is touched now, or its page faults would delay the first receipts.
	room := make([]byte, heapRoom)
	for at := 0; at < len(room); at += os.Getpagesize() {
		room[at] = 1
	}
	runtime.GC()
	return func() { runtime.KeepAlive(ballast) }
}
