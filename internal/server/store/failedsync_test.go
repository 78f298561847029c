package store

import (
	"errors"
	"maps"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// forgetful treats chain/ as Linux does: what a failed sync was to write stays
// readable, but no later sync writes it.
type forgetful struct {
	vfs.FS
	failing     bool
	dirty, lost map[byteAt]bool
}

type byteAt struct {
	path   string
	offset int64
}

type forgetfulFile struct {
	vfs.File
	fs   *forgetful
	path string
}

func (f *forgetful) OpenReadWrite(path string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := f.FS.OpenReadWrite(path, category, options...)
	if err != nil || !strings.Contains(path, chainDir) {
		return file, err
	}
	return forgetfulFile{file, f, path}, nil
}

func (f forgetfulFile) WriteAt(b []byte, offset int64) (int, error) {
	// The mark is left out, as it would fall back to an older one and not to zeros.
	for at := offset; offset > 127 && at < offset+int64(len(b)); at++ {
		f.fs.dirty[byteAt{f.path, at}] = true
		delete(f.fs.lost, byteAt{f.path, at})
	}
	return f.File.WriteAt(b, offset)
}

func (f forgetfulFile) SyncData() error {
	defer clear(f.fs.dirty)
	if f.fs.failing {
		maps.Copy(f.fs.lost, f.fs.dirty)
		return syscall.EIO
	}
	return f.File.SyncData()
}

func (f *forgetful) reboot(t *testing.T) {
	for at := range f.lost {
		file, err := f.FS.OpenReadWrite(at.path, vfs.WriteCategoryUnspecified)
		must(t, err)
		_, err = file.WriteAt([]byte{0}, at.offset)
		must(t, errors.Join(err, file.Close()))
	}
}

func TestWhatAFailedSyncLeftInTheCacheIsWrittenAgain(t *testing.T) {
	b, fs := build(t, 5), &forgetful{FS: newFS(t), dirty: map[byteAt]bool{}, lost: map[byteAt]bool{}}
	o := options(fs, b)
	o.SegmentBytes = 1 << 20
	s := open(t, o)
	must(t, drive(s, b, 2, nil))
	fs.failing = true
	wantError(t, drive(s, b, 3, nil), syscall.EIO.Error())
	_ = s.Close()
	fs.failing = false

	if s = open(t, o); s.Latest() != 3 {
		t.Fatalf("the cache shows %d blocks", s.Latest())
	}
	must(t, errors.Join(drive(s, b, 5, nil), s.Close()))
	fs.reboot(t)
	must(t, compareAll(t, open(t, o), b))
}
