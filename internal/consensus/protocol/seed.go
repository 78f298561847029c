package protocol

import (
	"encoding/binary"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Seed is a height's randomness. It depends on the genesis and the height
// alone, so no leader can grind it.
type Seed chain.Hash

// SeedOf returns the seed of a height.
func SeedOf(genesis chain.Hash, h chain.Height) Seed {
	return Seed(chain.Sum(binary.BigEndian.AppendUint64(genesis[:], uint64(h))))
}

// For derives an independent seed for one purpose.
func (s Seed) For(purpose string) Seed { return Seed(chain.Sum(append(s[:], purpose...))) }

// Lot is a member's number in the height's draw. Lots differ between members,
// and sorting by them favours no place in the roster. The mix is SplitMix64's.
func (s Seed) Lot(id chain.MemberID) uint64 {
	x := binary.BigEndian.Uint64(s[:]) + uint64(id)*0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
