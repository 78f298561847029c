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
	opts.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		for _, kind := range [...]byte{journalKind, recordKind} {
			if len(start) == 0 || start[0] < kind {
				return pebble.SpanPolicy{}, []byte{kind}, nil
			}
		}
		return pebble.SpanPolicy{}, nil, nil
	}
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
