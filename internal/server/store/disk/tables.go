package disk

import (
	"bufio"
	"errors"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// KeepApart begins a new file at each of some first bytes of keys, which must
// ascend. A compaction of one kind of key can then leave the others alone.
func KeepApart(opts *pebble.Options, kinds ...byte) {
	opts.Experimental.SpanPolicyFunc = func(start []byte) (pebble.SpanPolicy, []byte, error) {
		for _, kind := range kinds {
			if len(start) == 0 || start[0] < kind {
				return pebble.SpanPolicy{}, []byte{kind}, nil
			}
		}
		return pebble.SpanPolicy{}, nil, nil
	}
}

// MergeAfter lets so many flushes overlap before they are merged with the older
// keys. Each merge rewrites those, and each read looks in every flush.
func MergeAfter(opts *pebble.Options, flushes int) { opts.L0CompactionThreshold = 2 * flushes }

// tableFile gathers a table's blocks, for each of which Pebble would make a
// system call. Nothing reads a table before it is synced.
type tableFile struct {
	vfs.File
	buf *bufio.Writer
}

const tableSuffix = ".sst"

func createTable(fs vfs.FS, name string, c vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := fs.Create(name, c)
	if err != nil {
		return nil, err
	}
	return &tableFile{f, bufio.NewWriterSize(f, pieceBytes)}, nil
}

func (f *tableFile) Write(b []byte) (int, error) { return f.buf.Write(b) }

func (f *tableFile) Sync() error     { return errors.Join(f.buf.Flush(), f.File.Sync()) }
func (f *tableFile) SyncData() error { return errors.Join(f.buf.Flush(), f.File.SyncData()) }
func (f *tableFile) Close() error    { return errors.Join(f.buf.Flush(), f.File.Close()) }

// SyncTo only spreads out the writing of a large file, which these tables are not.
func (*tableFile) SyncTo(int64) (full bool, err error) { return false, nil }
