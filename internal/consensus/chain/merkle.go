package chain

import (
	"crypto/sha256"
	"math/bits"

	"github.com/renown-bft/renown/internal/consensus/sums"
)

// The trees here are those of RFC 6962, as CometBFT's are.

// LeafHash hashes one leaf of a tree.
func LeafHash(leaf []byte) Hash {
	var short [64]byte
	return sha256.Sum256(append(short[:1], leaf...))
}

func innerHash(left, right *Hash) Hash {
	var b [1 + 2*len(left)]byte
	b[0] = 1
	copy(b[1:], left[:])
	copy(b[1+len(left):], right[:])
	return sha256.Sum256(b[:])
}

// MerkleRoot is the root over the hashed leaves, which it overwrites.
func MerkleRoot(leaves []Hash) Hash {
	if len(leaves) == 0 {
		return Sum(nil)
	}
	for n := len(leaves); n > 1; n = (n + 1) / 2 {
		sums.Parents(leaves, leaves[:n])
		if n%2 == 1 {
			leaves[n/2] = leaves[n-1]
		}
	}
	return leaves[0]
}

// Proof shows that one leaf is in a tree.
type Proof struct {
	Index, Total int
	Leaf         Hash
	Aunts        []Hash // from the leaf's sibling up to the root's child
}

// split is the size of the left subtree: the largest power of two below n.
func split(n int) int { return 1 << (bits.Len(uint(n-1)) - 1) }

// Prove makes the proof for one of the hashed leaves, which it overwrites.
func Prove(leaves []Hash, index int) Proof {
	if len(leaves) == 1 {
		return Proof{Total: 1, Leaf: leaves[0]}
	}
	k := split(len(leaves))
	near, far, at := leaves[:k], leaves[k:], index
	if index >= k {
		near, far, at = far, near, index-k
	}
	p := Prove(near, at)
	return Proof{Index: index, Total: len(leaves), Leaf: p.Leaf, Aunts: append(p.Aunts, MerkleRoot(far))}
}

// Root is the root that the proof leads to, or zero if it is malformed.
func (p Proof) Root() Hash {
	if p.Index < 0 || p.Index >= p.Total || (p.Total == 1) != (len(p.Aunts) == 0) {
		return Hash{}
	}
	if p.Total == 1 {
		return p.Leaf
	}
	k, last := split(p.Total), len(p.Aunts)-1
	below := Proof{Index: p.Index, Total: k, Leaf: p.Leaf, Aunts: p.Aunts[:last]}
	if p.Index >= k {
		below.Index, below.Total = p.Index-k, p.Total-k
	}
	switch near := below.Root(); {
	case near.IsZero():
		return Hash{}
	case p.Index >= k:
		return innerHash(&p.Aunts[last], &near)
	default:
		return innerHash(&near, &p.Aunts[last])
	}
}
