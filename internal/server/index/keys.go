package index

import (
	"cmp"
	"encoding/binary"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// version numbers the layout below.
const version = 1

// Every key but the progress ends in the place that it points at. So writing
// one never needs a read, the first of a repeated transaction sorts first, and
// pruning can judge any key by itself.
const (
	blockEventKind = 'b' // tag, value, place
	countKind      = 'c' // place, whose transaction is the number in the block
	txEventKind    = 'e' // tag, value, place
	txKind         = 't' // the start of a hash, place

	progressKey = "\x00progress"
)

const (
	placeSize = 8 + 3 + 3
	// hashPrefix may fit several transactions; the store settles which is meant.
	hashPrefix = 8
	tagSize    = 12
	// A value longer than this is hashed for the key, and kept whole beside it.
	maxInlineValue = 64
	hashedValue    = 0xff
	// maxEvents is how many events of one transaction or block a place can number.
	maxEvents = 1 << 24
)

// Position is a transaction's place in the chain.
type Position struct {
	Height chain.Height
	Index  int
}

// place is that of an event. Events of a block have the transaction 0.
type place struct {
	Position
	event int
}

func (p place) compare(o place) int {
	return cmp.Or(cmp.Compare(p.Height, o.Height), cmp.Compare(p.Index, o.Index), cmp.Compare(p.event, o.event))
}

func appendPlace(key []byte, p place) []byte {
	key = binary.BigEndian.AppendUint64(key, uint64(p.Height))
	return append(key, byte(p.Index>>16), byte(p.Index>>8), byte(p.Index), byte(p.event>>16), byte(p.event>>8), byte(p.event))
}

// placeOf is zero for a key too short to have one.
func placeOf(key []byte) place {
	if len(key) < placeSize {
		return place{}
	}
	b := key[len(key)-placeSize:]
	three := func(b []byte) int { return int(b[0])<<16 | int(b[1])<<8 | int(b[2]) }
	return place{Position{chain.Height(binary.BigEndian.Uint64(b)), three(b[8:])}, three(b[11:])}
}

func atHeight(h chain.Height) place { return place{Position: Position{Height: h}} }

func tagPrefix(kind byte, tag string) []byte {
	sum := chain.Sum([]byte(tag))
	return append([]byte{kind}, sum[:tagSize]...)
}

func appendValue(key []byte, value string) []byte {
	if len(value) > maxInlineValue {
		sum := chain.Sum([]byte(value))
		return append(append(key, hashedValue), sum[:]...)
	}
	return append(append(key, byte(len(value))), value...)
}

// valueOf gives the attribute's value of an event key.
func valueOf(key, stored []byte) []byte {
	const at = 1 + tagSize
	if len(key) < at+1+placeSize || key[at] == hashedValue {
		return stored
	}
	return key[at+1 : len(key)-placeSize]
}

// endOf is the first key that lacks the prefix, whose first byte is a kind.
func endOf(prefix []byte) []byte {
	n := len(prefix)
	for prefix[n-1] == 0xff {
		n--
	}
	return append(prefix[:n-1:n-1], prefix[n-1]+1)
}
