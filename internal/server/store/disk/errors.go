// Package disk holds the two kinds of file that a node keeps: segments of
// checksummed frames, and Pebble databases that fail with an error instead of
// ending the process.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
)

// DamageError says that a file does not hold what was written to it.
type DamageError struct {
	File  string
	Cause error
}

func (e *DamageError) Error() string { return fmt.Sprintf("%s is damaged: %v", e.File, e.Cause) }

func (e *DamageError) Unwrap() error { return e.Cause }

// Damaged returns a DamageError.
func Damaged(file, format string, args ...any) error {
	return &DamageError{File: file, Cause: fmt.Errorf(format, args...)}
}

// IsDamage reports whether err is, or wraps, a DamageError.
func IsDamage(err error) bool {
	var damage *DamageError
	return errors.As(err, &damage)
}

// VersionError says that a file has a format that this build does not read.
type VersionError struct {
	File        string
	Found, Want int
}

func (e *VersionError) Error() string {
	return fmt.Sprintf("%s has format version %d, and this build reads version %d; run the release of renown that wrote it, or a later one",
		e.File, e.Found, e.Want)
}

// ErrFull marks a write that failed for lack of space.
var ErrFull = errors.New("the disk is full")

// KVStoreDir holds the built-in app's state.
const KVStoreDir = "kvstore"

// Derived are the directories in data/ that follow from the blocks.
var Derived = []string{"catalog", "index", KVStoreDir}

func derived(home string, err error) bool {
	damage, _ := errors.AsType[*DamageError](err)
	return slices.ContainsFunc(Derived, func(name string) bool {
		rest, err := filepath.Rel(filepath.Join(home, "data", name), damage.File)
		return err == nil && filepath.IsLocal(rest)
	})
}

// Explain adds to a failure under a home's data/ what to do about it.
func Explain(home string, err error) error {
	switch {
	case err == nil:
		return nil
	case IsDamage(err) && derived(home, err):
		return fmt.Errorf("%w; stop the node and run `renown repair --home %s --keep-blocks` to make it again from the node's own blocks", err, home)
	case IsDamage(err):
		return fmt.Errorf("%w; if another node holds the chain, stop this one and run `renown repair --home %s` to fetch it again; else only a backup of data/ helps", err, home)
	case isFull(err):
		return fmt.Errorf("%w: %w; free some space and start the node again", ErrFull, err)
	}
	return err
}

func isFull(err error) bool {
	var code syscall.Errno
	if !errors.As(err, &code) {
		return false
	}
	const handleDiskFull, diskFull = 39, 112 // as Windows numbers them
	return code == syscall.ENOSPC || code == syscall.EDQUOT ||
		runtime.GOOS == "windows" && (code == handleDiskFull || code == diskFull)
}

// Missing reports whether err says that a file does not exist.
func Missing(err error) bool { return errors.Is(err, fs.ErrNotExist) }
