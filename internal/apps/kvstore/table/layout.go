package table

import (
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const formatVersion = 1

// The first byte of a Pebble key names its kind.
const (
	shardKind   = 'h' // shard → journal length at its last sweep, its extent, its buckets' hashes
	journalKind = 'j' // commit number → (entry, its bucket's new hash)…
	headKind    = 'm' // → head
	recordKind  = 'v' // serial → key and value
)

var errDamaged = errors.New("the stored state is damaged; run `renown repair --keep-blocks` to make it again from the node's own blocks")

func damaged(format string, args ...any) error {
	return fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), errDamaged)
}

func dbKey[N ~uint64](kind byte, n N) []byte {
	key := [9]byte{kind}
	binary.BigEndian.PutUint64(key[1:], uint64(n))
	return key[:]
}

// The head is rewritten by every commit.
type head struct {
	height  chain.Height
	root    chain.Hash
	records serial // the next serial
	journal uint64 // the next journal number
	swept   uint64 // shards swept so far
	owed    uint64 // writes that no sweep has paid for
}

const headSize = 4 + hashSize + 5*8

func (h head) encode() []byte {
	b := binary.BigEndian.AppendUint32(make([]byte, 0, headSize), formatVersion)
	b = append(b, h.root[:]...)
	for _, n := range [...]uint64{uint64(h.height), uint64(h.records), h.journal, h.swept, h.owed} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return b
}

func decodeHead(b []byte) (head, error) {
	if len(b) >= 4 {
		if v := binary.BigEndian.Uint32(b); v != formatVersion {
			return head{}, fmt.Errorf("the state has format version %d, and this build reads version %d; run the release that wrote it", v, formatVersion)
		}
	}
	if len(b) != headSize {
		return head{}, damaged("the head has %d bytes, not %d", len(b), headSize)
	}
	word := func(i int) uint64 { return binary.BigEndian.Uint64(b[4+hashSize+8*i:]) }
	return head{chain.Height(word(0)), chain.Hash(b[4:]), serial(word(1)), word(2), word(3), word(4)}, nil
}

func appendEntry(dst []byte, e *entry) []byte {
	dst = append(append(dst, e.key[:]...), e.value[:]...)
	return binary.BigEndian.AppendUint64(dst, uint64(e.record))
}

func decodeEntry(b []byte) entry {
	return entry{chain.Hash(b), chain.Hash(b[hashSize:]), serial(binary.BigEndian.Uint64(b[pairSize:]))}
}

// A Pair is a key and its value.
type Pair struct{ Key, Value []byte }

// Append appends the pair's encoding, as it is stored and as snapshots carry it.
func (p Pair) Append(dst []byte) []byte {
	dst = append(binary.AppendUvarint(dst, uint64(len(p.Key))), p.Key...)
	return append(binary.AppendUvarint(dst, uint64(len(p.Value))), p.Value...)
}

// size is the length of that encoding.
func (p Pair) size() int { return protowire.SizeBytes(len(p.Key)) + protowire.SizeBytes(len(p.Value)) }

// CutPair decodes the pair at the start of b, without copying.
func CutPair(b []byte) (p Pair, rest []byte, ok bool) {
	for _, field := range [...]*[]byte{&p.Key, &p.Value} {
		size, n := binary.Uvarint(b)
		if n <= 0 || size > uint64(len(b)-n) {
			return Pair{}, nil, false
		}
		*field, b = b[n:][:size], b[n:][size:]
	}
	return p, b, true
}
