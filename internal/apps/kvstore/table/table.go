// Package table is a durable map with a Merkle root over its contents, and
// proofs of presence and absence against that root.
//
// Keys fall by their hash into a fixed number of buckets, the leaves of a
// binary tree that stays in memory. A bucket's hash covers its sorted pairs of
// key hash and value hash, so the root depends on the contents alone.
//
// The layout gives a write one random read and no random write, which spares
// Pebble most compaction. Keys and values are appended to it as records. A
// bucket's entries are stored as a page, but a new entry first goes to a journal
// and waits in memory. A sweep, paced by the writes, goes round the buckets in
// order and folds the waiting entries into new pages. Its period bounds the
// memory, and the journal that Open reads, whatever the number of keys.
package table

import (
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// A Table is not safe for concurrent use.
type Table struct {
	db      *database
	pages   pageFiles
	head    head
	tree    tree
	shards  [shards]shard
	waiting waiting

	writesPerSweep uint64
	// failed is set once memory may differ from the disk. Nothing works after it.
	failed error

	// Scratch space, kept to spare the allocator.
	page, newer, current, merged []entry
	buf                          []byte
	// spare is a committed update, whose memory the next one takes over.
	spare Update
}

// Open opens the table in dir, or creates it.
func Open(fs vfs.FS, dir string) (*Table, error) {
	db, err := openDatabase(fs, dir)
	if err != nil {
		return nil, err
	}
	t := &Table{db: db, tree: newTree(), waiting: newWaiting(), writesPerSweep: writesPerSweep}
	t.pages = pageFiles{fs: fs, dir: dir, files: map[segment]vfs.File{}}
	if err := t.load(); err != nil {
		return nil, errors.Join(err, t.pages.close(), db.Close())
	}
	return t, nil
}

func (t *Table) load() error {
	err := read(t.db, []byte{headKind}, func(b []byte) (err error) {
		t.head, err = decodeHead(b)
		return err
	})
	if err != nil {
		return err
	}
	if err := t.loadShards(); err != nil {
		return err
	}
	if err := t.loadJournal(); err != nil {
		return err
	}
	if t.tree.rebuild(); t.tree[1] != t.head.root {
		return damaged("the contents hash to %s, but %s was committed", t.tree[1], t.head.root)
	}
	return t.pages.keepOnly(t.usedSegments())
}

func (t *Table) usedSegments() map[segment]bool {
	used := map[segment]bool{}
	for i := range t.shards {
		if s := t.shards[i].pages.segment; s != 0 {
			used[s] = true
		}
	}
	return used
}

// collect ends the current segment and deletes those that the sweep has left
// behind, once a crash can no longer lead back to them.
func (t *Table) collect() error {
	if err := errors.Join(t.pages.seal(), t.db.flush(true)); err != nil {
		return err
	}
	return t.pages.keepOnly(t.usedSegments())
}

// Close makes every commit durable. Views must be closed first.
func (t *Table) Close() error {
	return advise(cmp.Or(t.db.flush(true), t.pages.close(), t.db.Close()))
}

// Height is that of the last commit, or 0.
func (t *Table) Height() chain.Height { return t.head.height }

// Root is the hash of the committed contents.
func (t *Table) Root() chain.Hash { return t.head.root }

// Get returns a key's committed value.
func (t *Table) Get(key []byte) (value []byte, found bool, err error) {
	hash := chain.Sum(key)
	entries, err := t.entries(bucketOf(&hash))
	if err != nil {
		return nil, false, err
	}
	i, found := search(entries, &hash)
	if !found {
		return nil, false, nil
	}
	intact := false
	err = read(t.db, dbKey(recordKind, entries[i].record), func(b []byte) error {
		p, _, ok := CutPair(b)
		value, intact = p.Value, ok && chain.Sum(p.Value) == entries[i].value
		return nil
	})
	if err == nil && !intact {
		err = damaged("record %d is missing or altered", entries[i].record)
	}
	return value, err == nil, err
}

// entries returns a bucket's committed entries, valid until the next call.
func (t *Table) entries(b bucket) ([]entry, error) {
	if t.failed != nil {
		return nil, t.failed
	}
	pages := &t.shards[b/shardBuckets].pages
	from, to := pages.span(b % shardBuckets)
	page, err := t.pages.read(pages, from, to)
	if err != nil {
		return nil, err
	}
	return t.withWaiting(b, page)
}

// withWaiting is entries, for a caller that has read the bucket's page.
func (t *Table) withWaiting(b bucket, page []byte) (_ []entry, err error) {
	if t.page, err = decodePage(t.page[:0], page); err != nil {
		return nil, err
	}
	t.newer = t.waiting.appendTo(t.newer[:0], b)
	t.current = merge(t.current[:0], t.page, t.newer, nil)
	return t.current, nil
}

// Clear empties the table and returns it to height 0.
func (t *Table) Clear() error {
	if t.failed != nil {
		return t.failed
	}
	t.failed = t.db.Write(false, func(b *pebble.Batch) error { return b.DeleteRange([]byte{1}, []byte{0xff}, nil) })
	t.head, t.tree, t.shards, t.waiting = head{}, newTree(), [shards]shard{}, newWaiting()
	if t.failed == nil {
		t.failed = t.collect()
	}
	t.failed = advise(t.failed)
	return t.failed
}

// A View is the contents at one moment. Another goroutine may read it while
// the table moves on.
type View struct {
	snapshot *disk.Snapshot
	failed   error // why there is no snapshot
}

// View returns the committed contents, in constant time.
func (t *Table) View() View {
	snapshot, err := t.db.Snapshot()
	return View{snapshot, advise(err)}
}

// Each visits every pair in the order of their last writes, encoded as by
// Pair.Append. The bytes last only for the visit.
func (v View) Each(visit func(pair []byte) error) error {
	if v.failed != nil {
		return v.failed
	}
	return scan(v.snapshot, []byte{recordKind}, []byte{recordKind + 1}, func(_, b []byte) error { return visit(b) })
}

// Close lets the table drop what only this view needed.
func (v View) Close() error {
	if v.snapshot == nil {
		return nil
	}
	return advise(v.snapshot.Close())
}

func keyNumber(key []byte) (uint64, error) {
	if len(key) != 9 {
		return 0, damaged("unknown key %x", key)
	}
	return binary.BigEndian.Uint64(key[1:]), nil
}
