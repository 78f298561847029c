// Package sums computes the SHA-256 of many messages. Each round of one hash waits
// for the round before, which leaves the SHA unit of an x86 processor half idle, so
// messages go through it two at a time. Other processors, and builds with the tag
// purego, use crypto/sha256, with the same results.
package sums

import (
	"crypto/sha256"
	"encoding/binary"
)

// A Sum is the SHA-256 of a message.
type Sum interface{ ~[sha256.Size]byte }

type digest = [sha256.Size]byte

// The first bytes of a leaf and of an inner node, as in RFC 6962.
const (
	leafTag   = 0
	parentTag = 1
)

// Each sets dst[i] to the sum of messages[i].
func Each[S Sum](dst []S, messages [][]byte) {
	i := 0
	for ; paired && i+1 < len(messages); i += 2 {
		dst[i], dst[i+1] = two(messages[i], messages[i+1])
	}
	for ; i < len(messages); i++ {
		dst[i] = sha256.Sum256(messages[i])
	}
}

// Leaves sets dst[i] to the sum of 00 ‖ leaves[i].
func Leaves[S Sum](dst, leaves []S) { tagged(dst, leaves, leafTag, 1) }

// Parents sets dst[i] to the sum of 01 ‖ children[2i] ‖ children[2i+1], and ignores
// a last child without a sibling. The two lists may begin at the same place.
func Parents[S Sum](dst, children []S) { tagged(dst, children, parentTag, 2) }

// tagged hashes each run of one or two sums, after a tag. All such messages have
// the same length, so they share their padding.
func tagged[S Sum](dst, from []S, tag byte, run int) {
	size, count := 1+run*sha256.Size, len(from)/run
	var a, b tail
	a[0] = tag
	blocks := len(a.pad(size, size)) / sha256.BlockSize
	b = a
	fill := func(t *tail, i int) {
		*(*digest)(t[1:]) = from[run*i]
		if run == 2 {
			*(*digest)(t[1+sha256.Size:]) = from[run*i+1]
		}
	}
	i := 0
	for ; paired && i+1 < count; i += 2 {
		fill(&a, i)
		fill(&b, i+1)
		x, y := initial, initial
		compress(&x, &y, &a[0], &b[0], blocks)
		dst[i], dst[i+1] = x, y
	}
	for ; i < count; i++ {
		fill(&a, i)
		dst[i] = sha256.Sum256(a[:size])
	}
}

// initial is the state from which every sum starts (FIPS 180-4, 5.3.3).
var initial = digest{
	0x6a, 0x09, 0xe6, 0x67, 0xbb, 0x67, 0xae, 0x85, 0x3c, 0x6e, 0xf3, 0x72, 0xa5, 0x4f, 0xf5, 0x3a,
	0x51, 0x0e, 0x52, 0x7f, 0x9b, 0x05, 0x68, 0x8c, 0x1f, 0x83, 0xd9, 0xab, 0x5b, 0xe0, 0xcd, 0x19,
}

// A tail holds a message's last bytes, and zeros.
type tail [2 * sha256.BlockSize]byte

// pad closes a message of total bytes, of which the tail holds some (FIPS 180-4, 5.1.1).
func (t *tail) pad(held, total int) []byte {
	const lengthSize = 8
	end := whole(held + lengthSize + sha256.BlockSize)
	t[held] = 0x80
	binary.BigEndian.PutUint64(t[end-lengthSize:], 8*uint64(total))
	return t[:end]
}

// whole rounds a length down to whole blocks.
func whole(n int) int { return n &^ (sha256.BlockSize - 1) }

func two(a, b []byte) (x, y digest) {
	// What one message has left over goes through both lanes, which can be slower than one.
	if max(len(a), len(b)) > 2*(min(len(a), len(b))+sha256.BlockSize) {
		return sha256.Sum256(a), sha256.Sum256(b)
	}
	var lastA, lastB tail
	endA := lastA.pad(copy(lastA[:], a[whole(len(a)):]), len(a))
	endB := lastB.pad(copy(lastB[:], b[whole(len(b)):]), len(b))
	x, y = initial, initial
	absorb(&x, &y, a[:whole(len(a))], b[:whole(len(b))])
	absorb(&x, &y, endA, endB)
	return x, y
}

// absorb takes whole blocks into two states.
func absorb(x, y *digest, a, b []byte) {
	// A goroutine cannot be preempted in assembly.
	const most = 64 << 10
	var idle digest
	for len(a) > 0 || len(b) > 0 {
		if len(a) == 0 {
			x, a = &idle, b
		} else if len(b) == 0 {
			y, b = &idle, a
		}
		n := min(len(a), len(b), most)
		compress(x, y, &a[0], &b[0], n/sha256.BlockSize)
		a, b = a[n:], b[n:]
	}
}
