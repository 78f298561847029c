package table

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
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

type node struct {
	at   position
	hash chain.Hash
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

// climb takes new bucket hashes in ascending order and appends the ancestors
// that they would give, the root last. It leaves the tree as it is.
func (t tree) climb(nodes []node) []node {
	for i := 0; i < len(nodes) && nodes[i].at > 1; i++ {
		n := &nodes[i]
		left, right := &n.hash, &t[n.at^1]
		if n.at&1 == 1 {
			left, right = right, left
		} else if i+1 < len(nodes) && nodes[i+1].at == n.at+1 {
			i++
			right = &nodes[i].hash
		}
		nodes = append(nodes, node{n.at / 2, hashNode(left, right)})
	}
	return nodes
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

// newest sorts entries by key and keeps the last written of each.
func newest(entries []entry) []entry {
	slices.SortFunc(entries, func(a, b entry) int {
		if c := compareKeys(&a.key, &b.key); c != 0 {
			return c
		}
		return int(b.record - a.record)
	})
	return slices.CompactFunc(entries, func(a, b entry) bool { return a.key == b.key })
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

// within returns the part of a sorted list that lies in one bucket.
func within(entries []entry, b bucket) []entry {
	var lowest chain.Hash
	binary.BigEndian.PutUint32(lowest[:], uint32(b)<<(32-depth))
	start, _ := search(entries, &lowest)
	return entries[start:][:leading(entries[start:], b+1)]
}

// leading counts the entries of a sorted list that lie before bucket end.
func leading(entries []entry, end bucket) int {
	n := 0
	for n < len(entries) && bucketOf(&entries[n].key) < end {
		n++
	}
	return n
}
