package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// fuse keeps failed writes from Pebble, which answers many of them with a panic
// on a goroutine of its own. The goroutine that meets one never returns, nor
// does any that writes later: to the database it is a crash, which it is built
// to survive. Callers wait on the fuse instead, and get the error.
type fuse struct {
	once  sync.Once
	blown chan struct{}
	err   error
}

func newFuse() *fuse { return &fuse{blown: make(chan struct{})} }

func (f *fuse) blow(err error) {
	f.once.Do(func() {
		f.err = err
		close(f.blown)
	})
}

// halt ends the work of one of Pebble's goroutines.
func (f *fuse) halt(err error) {
	f.blow(err)
	select {}
}

// run does work that may never return.
func (f *fuse) run(work func() error) error {
	select {
	case <-f.blown:
		return f.err
	default:
	}
	done := make(chan error, 1)
	go func() {
		defer func() {
			if r := recover(); r != nil {
				f.blow(fmt.Errorf("%v", r))
			}
		}()
		done <- work()
	}()
	select {
	case err := <-done:
		return err
	case <-f.blown:
		return f.err
	}
}

// pass returns only if the write succeeds, or finds no file to act on.
func (f *fuse) pass(write func() error) error {
	select {
	case <-f.blown:
	default:
		err := write()
		if err == nil || Missing(err) {
			return err
		}
		f.blow(writeError{err})
	}
	select {}
}

type writeError struct{ error }

func (e writeError) Unwrap() error { return e.error }

func fromSystem(err error) bool {
	return errors.As(err, new(writeError)) || errors.As(err, new(*fs.PathError)) || errors.As(err, new(syscall.Errno))
}

func firstLine(s string) string {
	line, _, _ := strings.Cut(s, "\n")
	return line
}

type fusedLogger struct{ fuse *fuse }

func (fusedLogger) Infof(string, ...any)  {}
func (fusedLogger) Errorf(string, ...any) {}

func (l fusedLogger) Fatalf(format string, args ...any) {
	l.fuse.halt(fmt.Errorf(format, args...))
}

type fusedFS struct {
	vfs.FS
	fuse *fuse
}

func (s *fusedFS) open(open func() (vfs.File, error)) (vfs.File, error) {
	f := &fusedFile{fuse: s.fuse}
	if err := s.fuse.pass(func() (err error) { f.File, err = open(); return err }); err != nil {
		return nil, err
	}
	return f, nil
}

// Create first syncs the directory, unless for a table. Pebble creates a manifest
// and then a marker that names it, and does not open if a crash keeps only the marker.
func (s *fusedFS) Create(name string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return s.open(func() (vfs.File, error) {
		if strings.HasSuffix(name, tableSuffix) {
			return createTable(s.FS, name, c)
		}
		if err := SyncDir(s.FS, s.PathDir(name)); err != nil {
			return nil, err
		}
		return s.FS.Create(name, c)
	})
}

func (s *fusedFS) OpenReadWrite(name string, c vfs.DiskWriteCategory, o ...vfs.OpenOption) (vfs.File, error) {
	return s.open(func() (vfs.File, error) { return s.FS.OpenReadWrite(name, c, o...) })
}

func (s *fusedFS) ReuseForWrite(from, to string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return s.open(func() (vfs.File, error) { return s.FS.ReuseForWrite(from, to, c) })
}

func (s *fusedFS) OpenDir(name string) (vfs.File, error) {
	return s.open(func() (vfs.File, error) { return s.FS.OpenDir(name) })
}

func (s *fusedFS) Link(from, to string) error {
	return s.fuse.pass(func() error { return s.FS.Link(from, to) })
}

func (s *fusedFS) Rename(from, to string) error {
	return s.fuse.pass(func() error { return s.FS.Rename(from, to) })
}

func (s *fusedFS) Remove(name string) error {
	return s.fuse.pass(func() error { return s.FS.Remove(name) })
}

func (s *fusedFS) MkdirAll(dir string, perm os.FileMode) error {
	return s.fuse.pass(func() error { return s.FS.MkdirAll(dir, perm) })
}

// Lock takes none: the home's lock covers the database, and one that a failed
// database held would keep the process from opening it again.
func (*fusedFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

func (s *fusedFS) Unwrap() vfs.FS { return s.FS }

type fusedFile struct {
	vfs.File
	fuse *fuse
}

func (f *fusedFile) Write(b []byte) (n int, err error) {
	err = f.fuse.pass(func() (err error) { n, err = f.File.Write(b); return err })
	return n, err
}

func (f *fusedFile) WriteAt(b []byte, at int64) (n int, err error) {
	err = f.fuse.pass(func() (err error) { n, err = f.File.WriteAt(b, at); return err })
	return n, err
}

func (f *fusedFile) SyncTo(length int64) (full bool, err error) {
	err = f.fuse.pass(func() (err error) { full, err = f.File.SyncTo(length); return err })
	return full, err
}

func (f *fusedFile) Sync() error     { return f.fuse.pass(f.File.Sync) }
func (f *fusedFile) SyncData() error { return f.fuse.pass(f.File.SyncData) }
func (f *fusedFile) Close() error    { return f.fuse.pass(f.File.Close) }

// Preallocate is a hint, which these small databases do without.
func (*fusedFile) Preallocate(_, _ int64) error { return nil }
