package sim

import (
	"encoding/binary"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// digest is a running hash of every step and every final block.
type digest struct{ pending []byte }

const digestChunk = 4096

func newDigest() digest { return digest{make([]byte, 0, digestChunk+64)} }

func (d *digest) add(a, b int64) {
	d.pending = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(d.pending, uint64(a)), uint64(b))
	if len(d.pending) >= digestChunk {
		sum := d.sum()
		d.pending = append(d.pending[:0], sum[:]...)
	}
}

func (d *digest) addHash(h chain.Hash) { d.pending = append(d.pending, h[:]...) }

func (d *digest) sum() chain.Hash { return chain.Sum(d.pending) }
