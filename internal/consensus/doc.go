// Package consensus holds all that decides a block, as pure code: no goroutine,
// clock, socket, disk, float or unseeded randomness, and no reliance on map order.
// Package replica ties it together, and package core alone decides what is final.
//
// It imports nothing of ours from outside this folder, and only the computing
// parts of the standard library.
package consensus
