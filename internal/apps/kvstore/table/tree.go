package table

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"iter"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/sums"
)

// The depth and the tags are part of the hash: changing one forks a network.
const (
	depth   = 18
	buckets = 1 << depth

	bucketTag = 0
	nodeTag   = 1

	hashSize  = sha256.Size
	pairSize  = 2 * hashSize
	entrySize = pairSize + 8
)

// A serial names a stored record. It is local to one table and never hashed.
type serial uint64

// An entry stands for one key in its bucket.
type entry struct {
	key, value chain.Hash
	record     serial
}

// A bucket holds the keys whose hashes start with its number.
type bucket uint32

func bucketOf(key *chain.Hash) bucket {
	return bucket(binary.BigEndian.Uint32(key[:]) >> (32 - depth))
}

// A position numbers the tree's nodes: 1 is the root, and p has the children
// 2p and 2p+1.
type position uint32

func (b bucket) position() position { return buckets + position(b) }

// A change lists new hashes for nodes of the tree.
type change struct {
	at     []position
	hashes []chain.Hash
}

// A tree holds every node's hash by position. An empty subtree has the zero
// hash, which nothing is known to hash to.
type tree []chain.Hash

func newTree() tree { return make(tree, 2*buckets) }

// rebuild computes the inner nodes of a new tree from its buckets.
func (t tree) rebuild() {
	for p := buckets - 1; p > 0; p-- {
		// Not storing zeros leaves an empty tree's memory untouched.
		if h := hashNode(&t[2*p], &t[2*p+1]); !h.IsZero() {
			t[p] = h
		}
	}
}

// hashRun is how many nodes or buckets are gathered and then hashed together.
// Their cache misses overlap, and they are still cached for the hashing.
const hashRun = 128

// climb takes new bucket hashes in ascending order and appends the ancestors
// that they would give, level by level, the root last. It leaves the tree as it
// is. No subtree becomes empty, since no key is deleted.
func (t tree) climb(c *change) {
	var children [2 * hashRun]chain.Hash
	for i, level := 0, 0; level < depth; level++ {
		for end := len(c.at); i < end; {
			n := 0
			for ; n < hashRun && i < end; n++ {
				left, pair := c.at[i]&^1, (*[2]chain.Hash)(children[2*n:])
				*pair = [2]chain.Hash(t[left:])
				for ; i < end && c.at[i]&^1 == left; i++ {
					pair[c.at[i]&1] = c.hashes[i]
				}
				c.at = append(c.at, left/2)
			}
			sums.Parents(children[:], children[:2*n])
			c.hashes = append(c.hashes, children[:n]...)
		}
	}
}

func (t tree) apply(c *change) {
	for i, p := range c.at {
		t[p] = c.hashes[i]
	}
}

func hashNode(left, right *chain.Hash) chain.Hash {
	if left.IsZero() && right.IsZero() {
		return chain.Hash{}
	}
	buf := [1 + pairSize]byte{nodeTag}
	copy(buf[1:], left[:])
	copy(buf[1+hashSize:], right[:])
	return sha256.Sum256(buf[:])
}

// appendBucket appends the bytes that a bucket's hash covers.
func appendBucket(dst []byte, entries []entry) []byte {
	dst = append(dst, bucketTag)
	for i := range entries {
		dst = append(append(dst, entries[i].key[:]...), entries[i].value[:]...)
	}
	return dst
}

func hashBucket(encoded []byte) chain.Hash {
	if len(encoded) == 1 {
		return chain.Hash{}
	}
	return sha256.Sum256(encoded)
}

func compareKeys(a, b *chain.Hash) int {
	if x, y := binary.BigEndian.Uint64(a[:]), binary.BigEndian.Uint64(b[:]); x < y {
		return -1
	} else if x > y {
		return 1
	}
	return bytes.Compare(a[:], b[:])
}

// merge appends the union of two sorted lists to dst. Where both have a key the
// newer entry wins, and replaced, unless nil, hears of the loser.
func merge(dst, older, newer []entry, replaced func(serial)) []entry {
	for i := range newer {
		n, found := search(older, &newer[i].key)
		dst = append(append(dst, older[:n]...), newer[i])
		if found {
			if replaced != nil {
				replaced(older[n].record)
			}
			n++
		}
		older = older[n:]
	}
	return append(dst, older...)
}

// search returns where a key is, or belongs, in a sorted list.
func search(entries []entry, key *chain.Hash) (int, bool) {
	lo, hi := 0, len(entries)
	for lo < hi {
		if mid := (lo + hi) / 2; compareKeys(&entries[mid].key, key) < 0 {
			lo = mid + 1
		} else {
			hi = mid
		}
	}
	return lo, lo < len(entries) && entries[lo].key == *key
}

// byBucket cuts a sorted list into the parts that lie in one bucket.
func byBucket(entries []entry) iter.Seq2[bucket, []entry] {
	return func(yield func(bucket, []entry) bool) {
		for len(entries) > 0 {
			b, n := bucketOf(&entries[0].key), 1
			for n < len(entries) && bucketOf(&entries[n].key) == b {
				n++
			}
			if !yield(b, entries[:n]) {
				return
			}
			entries = entries[n:]
		}
	}
}
