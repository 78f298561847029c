package table

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func pebbleOptions(fs vfs.FS) *pebble.Options {
	opts := &pebble.Options{
		FS:                 fs,
		Logger:             silent{},
		DisableWAL:         true,
		FormatMajorVersion: pebble.FormatVirtualSSTables,
		MemTableSize:       4 << 20,
		CacheSize:          10 << 20, // Pebble takes the memtables out of this
		// Files seldom overlap, so a deep level 0 costs reads little.
		L0CompactionThreshold: 4,
		L0StopWritesThreshold: 48,
	}
	opts.TargetFileSizes[0] = 4 << 20
	for i := range opts.Levels {
		// Hashes do not compress, and processor time is scarcer than disk.
		opts.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
	}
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
	return opts
}

type silent struct{}

func (silent) Infof(string, ...any)  {}
func (silent) Errorf(string, ...any) {}

// Fatalf must not return.
func (silent) Fatalf(format string, args ...any) { panic(fmt.Errorf(format, args...)) }

// A database is Pebble without its write-ahead log. The table's owner can repeat
// recent commits, and whole batches reach the disk in order, so a log would only
// write every byte twice.
type database struct {
	*pebble.DB
	unflushed int // batches

	once   sync.Once
	broken chan struct{} // closed once cause is set
	cause  error
}

// batchesPerFlush bounds what a crash loses when batches are too small to fill
// a memtable.
const batchesPerFlush = 1024

func openDatabase(fs vfs.FS, dir string) (*database, error) {
	d, opts := &database{broken: make(chan struct{})}, pebbleOptions(fs)
	opts.EventListener = &pebble.EventListener{
		// Pebble retries a failed flush for ever, and tells only this listener.
		BackgroundError: func(err error) {
			if !errors.Is(err, pebble.ErrCancelledCompaction) {
				d.fail(fmt.Errorf("%w; check that the disk works and has room, then restart", err))
			}
		},
		// Without this, damage would end the process.
		DataCorruption: func(info pebble.DataCorruptionInfo) { d.fail(damaged("file %s", info.Path)) },
	}
	var err error
	if d.DB, err = pebble.Open(dir, opts); pebble.IsCorruptionError(err) {
		err = damaged("%v", err)
	}
	return d, err
}

func (d *database) fail(cause error) {
	d.once.Do(func() {
		d.cause = cause
		close(d.broken)
	})
}

func (d *database) err() error {
	select {
	case <-d.broken:
		return d.cause
	default:
		return nil
	}
}

// write applies a batch. With sync it waits until all batches are on disk.
func (d *database) write(batch *pebble.Batch, sync bool) error {
	defer batch.Close()
	if err := d.err(); err != nil {
		return err
	}
	if err := batch.Commit(pebble.NoSync); err != nil {
		return err
	}
	if d.unflushed++; sync || d.unflushed >= batchesPerFlush {
		return d.flush(sync)
	}
	return nil
}

func (d *database) flush(wait bool) error {
	if err := d.err(); err != nil {
		return err
	}
	d.unflushed = 0
	done, err := d.AsyncFlush()
	if err != nil || !wait {
		return err
	}
	select {
	case <-done:
		return nil
	case <-d.broken:
		return d.cause
	}
}

// scan visits the keys in [from, to). Their bytes last only for the visit.
func scan(r pebble.Reader, from, to []byte, visit func(key, value []byte) error) error {
	it, err := r.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to})
	if err != nil {
		return err
	}
	for ok := it.First(); ok && err == nil; ok = it.Next() {
		var value []byte
		if value, err = it.ValueAndErr(); err == nil {
			err = visit(it.Key(), value)
		}
	}
	return errors.Join(err, it.Close())
}

// read visits a key's value, if it has one.
func read(r pebble.Reader, key []byte, visit func(value []byte) error) error {
	value, closer, err := r.Get(key)
	switch {
	case errors.Is(err, pebble.ErrNotFound):
		return nil
	case pebble.IsCorruptionError(err):
		return damaged("%v", err)
	case err != nil:
		return err
	}
	defer closer.Close()
	return visit(value)
}
