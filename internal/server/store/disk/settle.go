package disk

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// Settle puts on disk the frames up to the end that Scan found. A process that
// was killed may have left them in the operating system's memory only.
func (r *Reader) Settle(end int64) error {
	_, m, err := r.preamble()
	if err != nil || m.synced == end {
		return err
	}
	file, err := r.fs.OpenReadWrite(r.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if err = r.rewrite(file, m.synced, end); err == nil {
		err = errors.Join(writeMark(file, mark{m.start, end}), file.SyncData())
	}
	return errors.Join(err, file.Close())
}

// rewrite writes frames over themselves, and syncs. After a sync that failed, Linux
// still serves them from its cache but counts them as written, so a sync alone
// would succeed and do nothing.
func (r *Reader) rewrite(file vfs.File, from, to int64) error {
	piece := make([]byte, pieceBytes)
	for at := from; at < to; at += pieceBytes {
		b := piece[:min(pieceBytes, to-at)]
		if err := r.readAt(b, at); err != nil {
			return err
		}
		if _, err := file.WriteAt(b, at); err != nil {
			return err
		}
	}
	if err := file.SyncData(); err != nil {
		return err
	}
	// The system may have dropped them from its cache since they were scanned.
	end, err := r.Scan(from, func(f Frame) error { return f.Damage })
	if err == nil && end < to {
		err = fmt.Errorf("%s lost its unsynced end while it was being read: start the node again", r.path)
	}
	return err
}
