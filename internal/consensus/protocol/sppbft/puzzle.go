package sppbft

import (
	"encoding/binary"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// attempts solves a member's puzzle (Definition 1): it hashes the seed, the
// member and a nonce from 0 up, until the last digits are the seed's own. The
// count stands in for the time taken, and anyone can recompute it.
func attempts(seed protocol.Seed, id chain.MemberID, digits int) int64 {
	const size = len(seed)
	var input [size + 4 + 8]byte
	copy(input[:], seed[:])
	binary.BigEndian.PutUint32(input[size:], uint32(id))
	target, mask := binary.BigEndian.Uint32(seed[size-4:]), uint32(1)<<(4*digits)-1
	for nonce := int64(0); ; nonce++ {
		binary.BigEndian.PutUint64(input[size+4:], uint64(nonce))
		if sum := chain.Sum(input[:]); (binary.BigEndian.Uint32(sum[size-4:])^target)&mask == 0 {
			return nonce + 1
		}
	}
}
