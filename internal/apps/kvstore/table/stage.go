package table

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/sums"
)

// An Update is a list of writes that is hashed but not yet part of the table.
type Update struct {
	base     head
	root     chain.Hash
	pairs    []Pair
	wins     []bool   // by pair, whether it is its key's last write
	entries  []entry  // of those pairs, sorted
	replaced []serial // records that the entries supersede
	change   change   // the changed buckets in order, then their ancestors

	sums  []chain.Hash // the pairs' keys, then their values
	order []uint64
}

// Root is what the table's root will be once the update is committed.
func (u *Update) Root() chain.Hash { return u.root }

// Stage works out the effect of some writes and changes nothing. A key's last
// write wins. The update keeps the pairs, which must not change.
func (t *Table) Stage(pairs []Pair) (*Update, error) {
	u := new(Update)
	*u, t.spare = t.spare, Update{}
	u.base, u.root, u.pairs = t.head, t.head.root, pairs
	if len(pairs) == 0 {
		return u, nil
	}
	u.hashPairs()
	u.sortEntries()
	if err := t.hashBuckets(u); err != nil {
		return nil, err
	}
	t.tree.climb(&u.change)
	u.root = u.change.hashes[len(u.change.hashes)-1]
	return u, nil
}

// recycle keeps the memory of a committed update, unless it was unusually large.
func (t *Table) recycle(u *Update) {
	const mostPairs = 32 << 10
	if len(u.pairs) <= mostPairs {
		t.spare = Update{
			wins: u.wins[:0], entries: u.entries[:0], replaced: u.replaced[:0],
			change: change{u.change.at[:0], u.change.hashes[:0]}, sums: u.sums[:0], order: u.order[:0],
		}
	}
	*u = Update{base: u.base, root: u.root}
}

func (u *Update) hashPairs() {
	n := len(u.pairs)
	u.sums = slices.Grow(u.sums, 2*n)[:2*n]
	var keys, values [hashRun][]byte
	for from := 0; from < n; from += hashRun {
		run := u.pairs[from:min(from+hashRun, n)]
		for i, p := range run {
			keys[i], values[i] = p.Key, p.Value
		}
		sums.Each(u.sums[from:], keys[:len(run)])
		sums.Each(u.sums[n+from:], values[:len(run)])
	}
}

// sortEntries lists each key's last write, in the order of the keys' hashes. It
// sorts numbers, which is far quicker: the start of a hash, with the write's place
// as its low bits.
func (u *Update) sortEntries() {
	n := len(u.pairs)
	keys, values, place := u.sums[:n], u.sums[n:], uint64(1)<<bits.Len(uint(n))-1
	for i := range keys {
		u.order = append(u.order, binary.BigEndian.Uint64(keys[i][:])&^place|uint64(i))
	}
	slices.Sort(u.order)
	u.wins = append(u.wins, make([]bool, n)...)
	for rest := u.order; len(rest) > 0; {
		alike := 1
		for alike < len(rest) && rest[alike]^rest[0] <= place {
			alike++
		}
		if alike > 1 {
			slices.SortFunc(rest[:alike], func(a, b uint64) int {
				return cmp.Or(compareKeys(&keys[a&place], &keys[b&place]), cmp.Compare(a, b))
			})
		}
		for k, o := range rest[:alike] {
			if i := o & place; k == alike-1 || keys[i] != keys[rest[k+1]&place] {
				u.wins[i], u.entries = true, append(u.entries, entry{keys[i], values[i], u.base.records + serial(i)})
			}
		}
		rest = rest[alike:]
	}
}

// hashBuckets starts the change with the new hash of each bucket that is written.
func (t *Table) hashBuckets(u *Update) error {
	if t.failed != nil {
		return t.failed
	}
	hasher, replace := bucketHasher{change: &u.change}, func(s serial) { u.replaced = append(u.replaced, s) }
	for rest := u.entries; len(rest) > 0; {
		extent := &t.shards[bucketOf(&rest[0].key)/shardBuckets].pages
		n, start, end := extent.nearby(rest)
		pages, err := t.pages.read(extent, start, end)
		if err != nil {
			return err
		}
		t.waiting.warm(rest[:n])
		for b, fresh := range byBucket(rest[:n]) {
			from, to := extent.span(b % shardBuckets)
			old, err := t.withWaiting(b, pages[from-start:to-start])
			if err != nil {
				return err
			}
			t.merged = merge(t.merged[:0], old, fresh, replace)
			hasher.add(b, t.merged)
		}
		rest = rest[n:]
	}
	hasher.finish()
	return nil
}

// bucketHasher adds buckets to a change. Two of one size hash best side by side,
// so each is held until another of its size comes.
type bucketHasher struct {
	*change
	held [8]struct {
		encoded []byte
		place   int
	}
	encoded []byte
}

func (h *bucketHasher) add(b bucket, entries []entry) {
	place, held := len(h.at), &h.held[len(entries)%len(h.held)]
	h.at, h.hashes = append(h.at, b.position()), append(h.hashes, chain.Hash{})
	if len(held.encoded) == 0 {
		held.encoded, held.place = appendBucket(held.encoded, entries), place
		return
	}
	var both [2]chain.Hash
	h.encoded = appendBucket(h.encoded[:0], entries)
	sums.Each(both[:], [][]byte{held.encoded, h.encoded})
	h.hashes[held.place], h.hashes[place], held.encoded = both[0], both[1], held.encoded[:0]
}

func (h *bucketHasher) finish() {
	for _, held := range &h.held {
		if len(held.encoded) > 0 {
			h.hashes[held.place] = hashBucket(held.encoded)
		}
	}
}
