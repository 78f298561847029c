package disk

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Format numbers the layout of a segment and of all that its frames hold.
type Format uint32

// FirstFormat is the oldest that this build reads.
const FirstFormat Format = 1

// Version is the newest. Format 2 may hold blocks and states of rules 2.
const Version = 2

// A segment opens with three parts, each closed by a checksum of its own: the
// magic and version, the owner, and the mark. Only the mark is ever rewritten.
const (
	magic    = "renown\r\n"
	ownerAt  = len(magic) + 4 + crc32.Size
	markAt   = ownerAt + 64 + crc32.Size
	markSize = 28 + crc32.Size

	// FirstFrame is the offset of a segment's first frame.
	FirstFrame = int64(markAt + markSize + 12)
)

// A frame is a header, a payload and padding. Frames are aligned to the size
// of a header, so no header lies across two sectors.
const (
	headerSize = 16
	sectorSize = 512
	maxPayload = 1<<31 - 1
	// padding keeps a frame's last sector from looking unwritten.
	padding    = 0xff
	minPadding = 2
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.LittleEndian
	// zeros is only ever read.
	zeros [128 << 10]byte
)

func checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

func seal(part []byte) []byte { return order.AppendUint32(part, checksum(part)) }

func sealed(part []byte) bool {
	n := len(part) - crc32.Size
	return checksum(part[:n]) == order.Uint32(part[n:])
}

// Owner says whose a segment is. Files that any member may use have no key.
type Owner struct {
	Genesis chain.Hash
	Key     chain.PubKey
}

// mark is rewritten after each sync, and reaches the disk with the next.
type mark struct {
	// start is the oldest frame that the writer still needs.
	start int64
	// synced is how much is known to be on disk. No crash explains a fault below it.
	synced int64
}

func (m mark) encode() []byte {
	part := make([]byte, markSize-crc32.Size, markSize)
	order.PutUint64(part, uint64(m.start))
	order.PutUint64(part[8:], uint64(m.synced))
	return seal(part)
}

func encodePreamble(owner Owner, format Format) []byte {
	b := seal(order.AppendUint32([]byte(magic), uint32(format)))
	b = append(b, seal(append(owner.Genesis[:], owner.Key[:]...))...)
	b = append(b, mark{FirstFrame, FirstFrame}.encode()...)
	return append(b, zeros[:int(FirstFrame)-len(b)]...)
}

func decodePreamble(path string, b []byte) (Owner, mark, error) {
	if !sealed(b[:ownerAt]) || string(b[:len(magic)]) != magic {
		return Owner{}, mark{}, Damaged(path, "it does not begin as a segment does")
	}
	if v := order.Uint32(b[len(magic):]); Format(v) < FirstFormat || v > Version {
		return Owner{}, mark{}, &VersionError{File: path, Found: int(v), Want: Version}
	}
	m := mark{int64(order.Uint64(b[markAt:])), int64(order.Uint64(b[markAt+8:]))}
	if !sealed(b[ownerAt:markAt]) || !sealed(b[markAt:markAt+markSize]) || !blank(b[markAt+markSize:]) ||
		m.start < FirstFrame || m.synced < m.start {
		return Owner{}, mark{}, Damaged(path, "its first %d bytes fail their checksum", FirstFrame)
	}
	return Owner{chain.Hash(b[ownerAt:]), chain.PubKey(b[ownerAt+32:])}, m, nil
}

// Kind tells a segment's user what a frame holds. It is never zero.
type Kind uint8

// Span is where a frame lies in its segment. The zero Span names none.
type Span struct {
	Offset int64
	// Length is that of the payload.
	Length int64
}

func (s Span) end() int64 {
	return s.Offset + headerSize + (s.Length+minPadding+headerSize-1)/headerSize*headerSize
}

type header struct {
	kind   Kind
	length int64
	// blanks counts the sectors in which the frame is all zeros. A frame that
	// has more of them than it was written with did not reach the disk whole.
	blanks uint32
	sum    uint32
}

// The checksum covers the offset too, so a frame is valid in one place only.
func headerSum(b []byte, offset int64) uint32 {
	return checksum(b[:12]) ^ uint32(offset/headerSize)
}

func (h header) put(b []byte, offset int64) {
	order.PutUint32(b, uint32(h.length))
	order.PutUint32(b[4:], h.blanks<<8|uint32(h.kind))
	order.PutUint32(b[8:], h.sum)
	order.PutUint32(b[12:], headerSum(b, offset))
}

func parseHeader(b []byte, offset int64) (header, bool) {
	h := header{Kind(b[4]), int64(order.Uint32(b)), order.Uint32(b[4:]) >> 8, order.Uint32(b[8:])}
	return h, headerSum(b, offset) == order.Uint32(b[12:]) && h.kind != 0 && h.length <= maxPayload
}

// nearlyHeader reports whether b is a header with one byte changed. A crash
// leaves nothing of the kind.
func nearlyHeader(b [headerSize]byte, offset int64) bool {
	if blank(b[:]) {
		return false
	}
	for i := range b {
		for range 256 {
			b[i]++
			if _, ok := parseHeader(b[:], offset); ok {
				return true
			}
		}
	}
	return false
}

func blank(b []byte) bool { return bytes.Equal(b, zeros[:len(b)]) }

// countBlanks takes bytes that begin at the offset.
func countBlanks(b []byte, offset int64) (n uint32) {
	for size := int(sectorSize - offset%sectorSize); len(b) > 0; size = sectorSize {
		size = min(size, len(b))
		if blank(b[:size]) {
			n++
		}
		b = b[size:]
	}
	return n
}
