package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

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
	// The keys go in in ascending order, which spares Pebble a sort.
	if len(u.entries) > 0 {
		t.tree.apply(&u.change)
		t.waiting.add(u.entries)
		next.journal++
		next.owed += uint64(len(u.entries))
		if err := t.sweep(batch, &next); err != nil {
			return err
		}
		if err := cmp.Or(t.journal(batch, t.head.journal, u.entries), t.trim(batch, &next)); err != nil {
			return err
		}
	}
	if err := cmp.Or(batch.Set([]byte{headKind}, next.encode(), nil), writeRecords(batch, u)); err != nil {
		return err
	}
	if err := t.db.write(batch, sync); err != nil {
		return err
	}
	t.head = next
	t.recycle(u)
	if t.pages.full() {
		return t.collect()
	}
	return nil
}

// batchSize estimates an update's batch, which would otherwise grow by doubling
// and leave as much again in garbage.
func (t *Table) batchSize(u *Update) int {
	const framing = 20 // Pebble's, with a key
	size := 4*framing + headSize + framing*len(u.replaced) + journalEntrySize*len(u.entries)
	for i, p := range u.pairs {
		if u.wins[i] {
			size += framing + p.size()
		}
	}
	return size + int(t.due(t.head.owed+uint64(len(u.entries))))*(framing+shardSize)
}

func writeRecords(batch *pebble.Batch, u *Update) error {
	slices.Sort(u.replaced)
	for _, s := range u.replaced {
		if err := batch.Delete(dbKey(recordKind, s), nil); err != nil {
			return err
		}
	}
	for i, p := range u.pairs {
		if !u.wins[i] {
			continue
		}
		if err := put(batch, dbKey(recordKind, u.base.records+serial(i)), p.size(), func(value []byte) { p.Append(value) }); err != nil {
			return err
		}
	}
	return nil
}
