// Package format holds what both a real node and the simulator read and check:
// messages in bytes, signatures, text files and the build's own version.
//
// It may import consensus, and nothing else of ours.
package format
