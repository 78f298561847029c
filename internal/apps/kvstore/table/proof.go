package table

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// A Proof shows what one key holds, or that it is absent: the sibling hashes
// from its bucket up to the root, then the whole bucket.
type Proof []byte

const pathSize = depth * hashSize

// Prove returns the proof for a key against Root.
func (t *Table) Prove(key []byte) (Proof, error) {
	hash := chain.Sum(key)
	b := bucketOf(&hash)
	entries, err := t.entries(b)
	if err != nil {
		return nil, err
	}
	proof := make([]byte, 0, pathSize+1+len(entries)*pairSize)
	for p := b.position(); p > 1; p /= 2 {
		proof = append(proof, t.tree[p^1][:]...)
	}
	return appendBucket(proof, entries), nil
}

// Check returns the hash of the value that key has under root, if it has one.
func (p Proof) Check(root chain.Hash, key []byte) (value chain.Hash, found bool, err error) {
	if len(p) <= pathSize || p[pathSize] != bucketTag || (len(p)-pathSize-1)%pairSize != 0 {
		return value, false, fmt.Errorf("the proof, of %d bytes, is malformed", len(p))
	}
	// The key, not the proof, chooses the path, so no other bucket will do.
	keyHash := chain.Sum(key)
	hash := hashBucket(p[pathSize:])
	for at, path := bucketOf(&keyHash).position(), p; at > 1; at, path = at/2, path[hashSize:] {
		if sibling := (*chain.Hash)(path); at&1 == 0 {
			hash = hashNode(&hash, sibling)
		} else {
			hash = hashNode(sibling, &hash)
		}
	}
	if hash != root {
		return value, false, fmt.Errorf("the proof leads to app hash %s, not %s", hash, root)
	}
	for pairs := p[pathSize+1:]; len(pairs) > 0; pairs = pairs[pairSize:] {
		if chain.Hash(pairs) == keyHash {
			return chain.Hash(pairs[hashSize:]), true, nil
		}
	}
	return value, false, nil
}
