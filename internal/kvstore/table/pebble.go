package table

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func pebbleOptions(fs vfs.FS) *pebble.Options {
	opts := &pebble.Options{
		FS:                 fs,
		Logger:             silent{},
		FormatMajorVersion: pebble.FormatVirtualSSTables,
		MemTableSize:       8 << 20,
		CacheSize:          28 << 20, // Pebble takes the memtables out of this
		// Files seldom overlap, so a deep level 0 costs reads little.
		L0CompactionThreshold: 4,
		L0StopWritesThreshold: 48,
		// Damage reaches the caller as a read error, instead of ending the process.
		EventListener: &pebble.EventListener{DataCorruption: func(pebble.DataCorruptionInfo) {}},
	}
	opts.TargetFileSizes[0] = 4 << 20
	for i := range opts.Levels {
		// Most bytes read are hashes.
		opts.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
	}
	// Each kind of key is written in ascending order. A file that held two kinds
	// would overlap all that lies between them, and drag it into compactions.
	opts.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		for _, kind := range [...]byte{journalKind, pageKind, recordKind} {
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
func (silent) Fatalf(format string, args ...any) { panic(fatal(fmt.Sprintf(format, args...))) }

type fatal string

func (f fatal) Error() string { return string(f) }

// write commits a batch. Pebble reports a failed write to its log as fatal.
func write(batch *pebble.Batch, sync bool) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case fatal:
			err = r
		default:
			panic(r)
		}
	}()
	if err := batch.Commit(&pebble.WriteOptions{Sync: sync}); err != nil {
		return err
	}
	return batch.Close()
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
