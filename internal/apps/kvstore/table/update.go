package table

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// An Update is a list of writes that is hashed but not yet part of the table.
type Update struct {
	base     head
	pairs    []Pair
	entries  []entry  // sorted; a key's last write only
	replaced []serial // records that the entries supersede
	nodes    []node   // the changed buckets in order, then their ancestors
}

// Root is what the table's root will be once the update is committed.
func (u *Update) Root() chain.Hash {
	if len(u.nodes) == 0 {
		return u.base.root
	}
	return u.nodes[len(u.nodes)-1].hash
}

// Stage works out the effect of some writes and changes nothing. A key's last
// write wins. The update keeps the pairs, which must not change.
func (t *Table) Stage(pairs []Pair) (*Update, error) {
	u := &Update{base: t.head, pairs: pairs, entries: make([]entry, len(pairs))}
	for i, p := range pairs {
		u.entries[i] = entry{chain.Sum(p.Key), chain.Sum(p.Value), t.head.records + serial(i)}
	}
	u.entries = newest(u.entries)
	u.nodes = make([]node, 0, depth+8*len(u.entries))
	replace := func(s serial) { u.replaced = append(u.replaced, s) }
	for rest := u.entries; len(rest) > 0; {
		b := bucketOf(&rest[0].key)
		n := leading(rest, b+1)
		old, err := t.entries(b)
		if err != nil {
			return nil, err
		}
		t.merged = merge(t.merged[:0], old, rest[:n], replace)
		t.buf = appendBucket(t.buf[:0], t.merged)
		u.nodes = append(u.nodes, node{b.position(), hashBucket(t.buf)})
		rest = rest[n:]
	}
	u.nodes = t.tree.climb(u.nodes)
	return u, nil
}

// Commit applies an update and records the height, atomically. With sync, this
// commit and all before it survive a crash; without, the newest may be lost.
func (t *Table) Commit(u *Update, height chain.Height, sync bool) error {
	if t.failed != nil {
		return t.failed
	}
	if u.base != t.head {
		return errors.New("the update was staged before another commit")
	}
	if err := t.commit(u, height, sync); err != nil {
		t.failed = fmt.Errorf("store height %d: %w", height, advise(err))
	}
	return t.failed
}

func (t *Table) commit(u *Update, height chain.Height, sync bool) error {
	next := t.head
	next.height, next.root = height, u.Root()
	next.records += serial(len(u.pairs))
	batch, err := t.db.NewBatch(t.batchSize(u))
	if err != nil {
		return err
	}
	if len(u.entries) > 0 {
		for _, n := range u.nodes {
			t.tree[n.at] = n.hash
		}
		if err := t.writeRecords(batch, u); err != nil {
			return err
		}
		if err := t.enqueue(batch, &next, u.entries); err != nil {
			return err
		}
		if err := t.sweep(batch, &next); err != nil {
			return err
		}
	}
	if err := batch.Set([]byte{headKind}, next.encode(), nil); err != nil {
		return err
	}
	if err := t.db.write(batch, sync); err != nil {
		return err
	}
	if t.head = next; t.pages.full() {
		return t.collect()
	}
	return nil
}

// batchSize estimates an update's batch, which would otherwise grow by doubling
// and leave as much again in garbage.
func (t *Table) batchSize(u *Update) int {
	const framing = 20 // Pebble's, with a key
	size := 4*framing + headSize + framing*len(u.replaced) + journalEntrySize*len(u.entries)
	for i := range u.entries {
		p := u.pairs[u.entries[i].record-u.base.records]
		size += framing + len(p.Key) + len(p.Value)
	}
	return size + int(t.due(t.head.owed+uint64(len(u.entries))))*(framing+shardSize)
}

func (t *Table) writeRecords(batch *pebble.Batch, u *Update) error {
	slices.Sort(u.replaced)
	for _, s := range u.replaced {
		if err := batch.Delete(dbKey(recordKind, s), nil); err != nil {
			return err
		}
	}
	wins := make([]bool, len(u.pairs))
	for i := range u.entries {
		wins[u.entries[i].record-u.base.records] = true
	}
	for i, p := range u.pairs {
		if !wins[i] {
			continue
		}
		t.buf = p.Append(t.buf[:0])
		if err := batch.Set(dbKey(recordKind, u.base.records+serial(i)), t.buf, nil); err != nil {
			return err
		}
	}
	return nil
}
