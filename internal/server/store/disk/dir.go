package disk

import (
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// SyncDir puts a directory's entries on disk.
func SyncDir(fs vfs.FS, dir string) error {
	d, err := fs.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// MakeDir creates a directory in a parent that is on disk. It syncs both, as a
// process that was killed may have left entries that a power cut would take.
func MakeDir(fs vfs.FS, dir string) error {
	if err := fs.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return errors.Join(SyncDir(fs, dir), SyncDir(fs, fs.PathDir(dir)))
}
