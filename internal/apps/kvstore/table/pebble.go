package table

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/server/store/disk"
)

func tune(opts *pebble.Options) {
	// They lead compactions to the records that later writes have replaced.
	opts.DisableTableStats = false
	// Each kind of key is written in ascending order. A file that held two kinds
	// would overlap all that lies between them, and drag it into compactions.
	disk.KeepApart(opts, journalKind, headKind, recordKind)
	// Each flush's head lies over the last. A merge of heads takes the new records
	// along, unless they would fill 25 of its files. So it waits until they do, and
	// most of them later move without a copy.
	disk.MergeAfter(opts, 24)
	opts.TargetFileSizes[1] = 2 << 20
}

// A database is Pebble without its write-ahead log. The table's owner can repeat
// recent commits, and whole batches reach the disk in order, so a log would only
// write every byte twice.
type database struct {
	*disk.DB
	unflushed int // batches
}

// batchesPerFlush bounds what a crash loses when batches are too small to fill
// a memtable.
const batchesPerFlush = 1024

func openDatabase(fs vfs.FS, dir string) (*database, error) {
	db, err := disk.OpenDB(fs, dir, disk.DBOptions{Version: formatVersion, Unlogged: true, MemoryTables: 4 << 20, Tune: tune})
	return &database{DB: db}, advise(err)
}

// advise adds to a failure of the disk what to do about it.
func advise(err error) error {
	switch {
	case err == nil || errors.Is(err, errDamaged) || errors.As(err, new(*disk.VersionError)):
		return err
	case disk.IsDamage(err):
		return fmt.Errorf("%w: %w", err, errDamaged)
	}
	return fmt.Errorf("%w; check that the disk works and has room, then restart", err)
}

// put sets a key to a value of some size, which fill appends to its argument in place.
func put(batch *pebble.Batch, key []byte, size int, fill func(value []byte)) error {
	op := batch.SetDeferred(len(key), size)
	copy(op.Key, key)
	fill(op.Value[:0])
	return op.Finish()
}

// write applies a batch. With sync it waits until all batches are on disk.
func (d *database) write(batch *pebble.Batch, sync bool) error {
	if err := d.Commit(batch); err != nil {
		return err
	}
	if d.unflushed++; sync || d.unflushed >= batchesPerFlush {
		return d.flush(sync)
	}
	return nil
}

func (d *database) flush(wait bool) error {
	d.unflushed = 0
	return d.Flush(wait)
}

// viewer is a database or a snapshot of one.
type viewer interface {
	View(from, to []byte, visit func(*pebble.Iterator) error) error
}

// scan visits the keys in [from, to). Their bytes last only for the visit.
func scan(v viewer, from, to []byte, visit func(key, value []byte) error) error {
	return advise(v.View(from, to, func(it *pebble.Iterator) error {
		for ok := it.First(); ok; ok = it.Next() {
			value, err := it.ValueAndErr()
			if err == nil {
				err = visit(it.Key(), value)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}))
}

// read visits a copy of a key's value, if it has one.
func read(d *database, key []byte, visit func(value []byte) error) error {
	value, found, err := d.Get(key)
	if !found {
		return advise(err)
	}
	return visit(value)
}
