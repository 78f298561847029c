package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/renown-bft/renown/internal/server/store/disk"
)

// Nothing here deletes anything, or touches signed/. The caller holds the home's lock.

const (
	asidePrefix = "aside-"
	// unfinished gathers a directory's entries, and gets its number once it has them all.
	unfinished = asidePrefix + "unfinished"
)

// Repair sets a home's data/ aside, so that the node fetches it again, and
// returns its new path, or "" if there is none. A nil fs is the real disk.
func Repair(fs vfs.FS, home string) (aside string, err error) {
	if fs == nil {
		fs = vfs.Default
	}
	return setAside(fs, fs.PathJoin(home, dataDir))
}

// Rederive sets aside the parts of data/ that the node can make again from its own
// blocks, and returns their new paths. Unless it has them all, kvstore's state stays.
func Rederive(o Options) (aside []string, whole bool, err error) {
	o.fill()
	s := &Store{opts: o, fs: o.FS}
	origin, err := s.readOrigin()
	if err != nil {
		return nil, false, s.explain(err)
	}
	if origin == nil {
		return nil, false, fmt.Errorf("%s is missing, so there are no blocks to keep", s.Path(originFile))
	}
	whole = origin.state.First()
	for _, name := range disk.Derived {
		if name == disk.KVStoreDir && !whole {
			continue
		}
		path, err := setAside(s.fs, s.Path(name))
		if err != nil {
			return aside, whole, err
		}
		if path != "" {
			aside = append(aside, path)
		}
	}
	return aside, whole, nil
}

// PutBack undoes a Repair. It sets aside the present data/, and returns its new path.
func PutBack(fs vfs.FS, home, from string) (aside string, err error) {
	if fs == nil {
		fs = vfs.Default
	}
	data := fs.PathJoin(home, dataDir)
	// Only its name tells it from another home's data/, which a node may be using.
	if !strings.Contains(filepath.Base(from), asidePrefix) || !exists(fs, fs.PathJoin(from, originFile)) || same(from, data) {
		return "", fmt.Errorf("%s is not a chain that was set aside: name a directory such as %s.%s1 or %s", from, data, asidePrefix, fs.PathJoin(data, asidePrefix+"1"))
	}
	if !same(filepath.Dir(filepath.Clean(from)), data) {
		if isLink(data) {
			return "", fmt.Errorf("%s is a link: move %s into it, as %s, and name that", data, from, fs.PathJoin(data, asidePrefix+"0"))
		}
		if aside, err = setAside(fs, data); err == nil {
			err = fs.Rename(from, data)
		}
		return aside, errors.Join(err, disk.SyncDir(fs, home))
	}
	// The blocks go first, so without them this was cut short, and data/ has the rest.
	if exists(fs, fs.PathJoin(from, chainDir)) {
		if aside, err = emptyInPlace(fs, data); err != nil {
			return "", err
		}
	}
	if err := moveEntries(fs, from, data, chainDir, originFile); err != nil {
		return aside, err
	}
	return aside, errors.Join(fs.Remove(from), disk.SyncDir(fs, data))
}

// setAside renames a directory. One that is a link or a mount point stays where
// its operator put it, and is emptied into a directory within.
func setAside(fs vfs.FS, dir string) (aside string, err error) {
	if _, err := fs.Stat(dir); disk.Missing(err) {
		return "", checkLink(dir)
	}
	if !isLink(dir) && !exists(fs, fs.PathJoin(dir, unfinished)) {
		if aside = unused(fs, dir+"."+asidePrefix); fs.Rename(dir, aside) == nil {
			return aside, disk.SyncDir(fs, fs.PathDir(dir))
		}
	}
	return emptyInPlace(fs, dir)
}

func emptyInPlace(fs vfs.FS, dir string) (aside string, err error) {
	gathered := fs.PathJoin(dir, unfinished)
	aside = unused(fs, fs.PathJoin(dir, asidePrefix))
	if err = disk.MakeDir(fs, gathered); err == nil {
		err = moveEntries(fs, dir, gathered, originFile, chainDir)
	}
	if err == nil {
		err = fs.Rename(gathered, aside)
	}
	if err != nil {
		return "", fmt.Errorf("setting %s aside: %w", dir, err)
	}
	return aside, disk.SyncDir(fs, dir)
}

// moveEntries moves all but what was set aside before. Blocks without their origin
// are damage, so with those two at the ends no node starts on a part.
func moveEntries(fs vfs.FS, from, to, first, last string) error {
	names, err := fs.List(from)
	if err != nil {
		return err
	}
	rank := func(name string) int { return map[string]int{first: -1, last: 1}[name] }
	slices.SortFunc(names, func(a, b string) int { return rank(a) - rank(b) })
	for _, name := range names {
		if strings.HasPrefix(name, asidePrefix) || name == "lost+found" {
			continue
		}
		if err := fs.Rename(fs.PathJoin(from, name), fs.PathJoin(to, name)); err != nil {
			return err
		}
		if err := errors.Join(disk.SyncDir(fs, to), disk.SyncDir(fs, from)); err != nil {
			return err
		}
	}
	return nil
}

func unused(fs vfs.FS, prefix string) string {
	n := 1
	for exists(fs, fmt.Sprint(prefix, n)) {
		n++
	}
	return fmt.Sprint(prefix, n)
}

func exists(fs vfs.FS, path string) bool {
	_, err := fs.Stat(path)
	return err == nil
}

// same sees through links and relative paths.
func same(a, b string) bool {
	x, _ := os.Stat(a)
	y, _ := os.Stat(b)
	return filepath.Clean(a) == filepath.Clean(b) || os.SameFile(x, y)
}

func isLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}

// checkLink refuses a link to nothing, which must not pass for a lost directory.
func checkLink(path string) error {
	if _, err := os.Stat(path); !disk.Missing(err) || !isLink(path) {
		return nil
	}
	target, _ := os.Readlink(path)
	return fmt.Errorf("%s is a link to %s, which does not exist: mount its disk; only if that is lost, make the directory anew", path, target)
}
