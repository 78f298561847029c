package disk

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// DB is a Pebble database of data that can be derived again. After its first
// failed write it changes nothing more on disk, and every call returns that
// failure. Keys that begin with a zero byte are reserved.
type DB struct {
	dir  string
	fuse *fuse
	// Pebble panics on use after Close, so mu keeps the two apart.
	mu sync.RWMutex
	db *pebble.DB
}

// DBOptions describe a database.
type DBOptions struct {
	// Version numbers the layout of its keys and values.
	Version  byte
	ReadOnly bool
	// Unlogged writes reach the disk only when a memory table is flushed.
	Unlogged     bool
	MemoryTables uint64 // bytes in each
	// Tune, if set, fits Pebble's options to the keys. It must leave the file
	// system, the logger and the listener alone.
	Tune func(*pebble.Options)
}

// ErrClosed answers a use after Close.
var ErrClosed = errors.New("the node's storage is closed")

const versionKey = "\x00version"

// OpenDB opens a database, or creates it. The caller holds the home's lock.
func OpenDB(fs vfs.FS, dir string, o DBOptions) (*DB, error) {
	d := &DB{dir: dir, fuse: newFuse()}
	opts := &pebble.Options{
		FS: &fusedFS{fs, d.fuse}, Logger: fusedLogger{d.fuse}, ReadOnly: o.ReadOnly, DisableWAL: o.Unlogged,
		FormatMajorVersion: pebble.FormatVirtualSSTables, DisableTableStats: true, MaxOpenFiles: 128,
		// Pebble takes the memory tables out of the cache.
		MemTableSize: o.MemoryTables, CacheSize: int64(3 * o.MemoryTables), MemTableStopWritesThreshold: 3,
		L0CompactionThreshold: 4, L0StopWritesThreshold: 64,
		EventListener: &pebble.EventListener{
			// The reader that meets damage gets an error.
			DataCorruption: func(pebble.DataCorruptionInfo) {},
			// Pebble would try again for ever, without a pause.
			BackgroundError: func(err error) {
				if !errors.Is(err, pebble.ErrCancelledCompaction) {
					d.fuse.halt(err)
				}
			},
		},
	}
	opts.TargetFileSizes[0] = 4 << 20
	for i := range opts.Levels {
		// Most bytes are hashes.
		opts.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
	}
	if o.Tune != nil {
		o.Tune(opts)
	}
	var db *pebble.DB
	if err := d.fuse.run(func() (err error) { db, err = pebble.Open(dir, opts); return err }); err != nil {
		if errors.Is(err, pebble.ErrDBDoesNotExist) {
			return nil, Damaged(dir, "the database is missing")
		}
		return nil, d.explain(err)
	}
	d.db = db
	if err := d.checkVersion(o); err != nil {
		_ = d.Close() // the first error is the one to report
		return nil, err
	}
	return d, nil
}

func (d *DB) checkVersion(o DBOptions) error {
	v, found, err := d.Get([]byte(versionKey))
	switch {
	case err != nil || !found && o.ReadOnly:
		return err
	case !found:
		return d.Write(false, func(b *pebble.Batch) error { return b.Set([]byte(versionKey), []byte{o.Version}, nil) })
	case len(v) != 1:
		return Damaged(d.dir, "its version has %d bytes", len(v))
	case v[0] != o.Version:
		return &VersionError{File: d.dir, Found: int(v[0]), Want: int(o.Version)}
	}
	return nil
}

// explain takes any failure for damage, unless the file system reported it.
// Pebble marks only some of the ways in which its files can be unreadable.
func (d *DB) explain(err error) error {
	if err == nil || IsDamage(err) || fromSystem(err) && !Missing(err) {
		return err
	}
	file := d.dir
	if info := pebble.ExtractDataCorruptionInfo(err); info != nil && info.Path != "" {
		file = info.Path
	}
	// Pebble joins errors over several lines.
	return &DamageError{File: file, Cause: errors.New(firstLine(err.Error()))}
}

// Dir names the database in errors.
func (d *DB) Dir() string { return d.dir }

// Get returns a copy of a key's value.
func (d *DB) Get(key []byte) (value []byte, found bool, err error) {
	var copied []byte
	err = d.do(func(db *pebble.DB) error {
		v, closer, err := db.Get(key)
		if errors.Is(err, pebble.ErrNotFound) {
			return nil
		}
		if err != nil {
			return err
		}
		copied = append([]byte{}, v...)
		return closer.Close()
	})
	if err != nil {
		return nil, false, err
	}
	return copied, copied != nil, nil
}

// View gives visit an iterator over the keys from one up to, but not including,
// another. Visit must not call the database; View reports the iterator's errors.
func (d *DB) View(from, to []byte, visit func(*pebble.Iterator) error) error {
	return d.view(nil, from, to, visit)
}

// view reads a snapshot, or with nil the newest contents.
func (d *DB) view(snapshot *pebble.Snapshot, from, to []byte, visit func(*pebble.Iterator) error) error {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.db == nil {
		return ErrClosed
	}
	var source pebble.Reader = d.db
	if snapshot != nil {
		source = snapshot
	}
	it, err := source.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to})
	if err != nil {
		return d.explain(err)
	}
	err = visit(it)
	// Close reports what the iterator met, and may need a lock that a halted goroutine holds.
	if failed := d.fuse.run(it.Close); failed != nil {
		return d.explain(failed)
	}
	return err
}

// Write commits what fill puts in a batch, all or nothing.
func (d *DB) Write(sync bool, fill func(*pebble.Batch) error) error {
	return d.do(func(db *pebble.DB) error {
		b := db.NewBatch()
		if err := fill(b); err != nil {
			return err
		}
		if err := b.Commit(&pebble.WriteOptions{Sync: sync}); err != nil {
			return err
		}
		return b.Close()
	})
}

// NewBatch returns a batch with room for some bytes, for a caller that must
// fill it on its own goroutine. Commit ends it.
func (d *DB) NewBatch(bytes int) (*pebble.Batch, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.db == nil {
		return nil, ErrClosed
	}
	return d.db.NewBatchWithSize(bytes), nil
}

// Commit applies a batch from NewBatch, all or nothing, and does not sync.
func (d *DB) Commit(b *pebble.Batch) error {
	return d.do(func(*pebble.DB) error { return errors.Join(b.Commit(pebble.NoSync), b.Close()) })
}

// Snapshot is a database's contents at one moment. It must be closed first.
type Snapshot struct {
	db *DB
	at *pebble.Snapshot
}

// Snapshot takes constant time.
func (d *DB) Snapshot() (*Snapshot, error) {
	s := &Snapshot{db: d}
	if err := d.do(func(db *pebble.DB) error { s.at = db.NewSnapshot(); return nil }); err != nil {
		return nil, err
	}
	return s, nil
}

// View is as DB.View.
func (s *Snapshot) View(from, to []byte, visit func(*pebble.Iterator) error) error {
	return s.db.view(s.at, from, to, visit)
}

// Close lets the database drop what only the snapshot needed.
func (s *Snapshot) Close() error { return s.db.do(func(*pebble.DB) error { return s.at.Close() }) }

// Flush starts to move the memory table to disk, and waits for that if asked.
func (d *DB) Flush(wait bool) error {
	return d.do(func(db *pebble.DB) error {
		done, err := db.AsyncFlush()
		if err == nil && wait {
			<-done
		}
		return err
	})
}

func (d *DB) do(work func(*pebble.DB) error) error {
	d.mu.RLock()
	defer d.mu.RUnlock()
	db := d.db
	if db == nil {
		return ErrClosed
	}
	return d.explain(d.fuse.run(func() error { return work(db) }))
}

// Close may be called twice. A database that has failed is left as a crash would leave it.
func (d *DB) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	db := d.db
	if d.db = nil; db == nil {
		return nil
	}
	if err := d.fuse.run(db.Close); err != nil {
		return fmt.Errorf("closing %s: %w", d.dir, d.explain(err))
	}
	return nil
}
