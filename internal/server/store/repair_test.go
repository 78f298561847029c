package store

import (
	"errors"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// mounted has data/ as a mount point. It fails one other rename, as a kill would.
func mounted(fs vfs.FS, failAt int) vfs.FS {
	return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind != errorfs.OpRename {
			return nil
		}
		if op.Path == "home/data" {
			return syscall.EBUSY
		}
		if failAt--; failAt == 0 {
			return syscall.EIO
		}
		return nil
	}))
}

func TestAMountedDataIsSetAsideAndPutBackWhereverThatIsCutShort(t *testing.T) {
	b := build(t, 6)
	for failAt := range 7 {
		fs := newFS(t)
		o := options(fs, b)
		s := open(t, o)
		must(t, errors.Join(drive(s, b, 6, nil), s.Close(), fs.MkdirAll("home/data/lost+found", 0o700)))
		again := func(step func(vfs.FS) (string, error)) string {
			aside, err := step(mounted(fs, failAt))
			if err != nil {
				o := o
				o.ReadOnly = true
				if s, err := Open(o); err == nil {
					if s.Tip() != nil {
						must(t, compareAll(t, s, b))
					}
					must(t, s.Close())
				}
				aside, err = step(mounted(fs, 0))
			}
			must(t, err)
			return aside
		}
		aside := again(func(fs vfs.FS) (string, error) { return Repair(fs, home) })
		if s = open(t, o); aside != "home/data/aside-1" || s.Tip() != nil || !exists(fs, "home/data/lost+found") {
			t.Fatalf("rename %d: set aside as %s, and left block %d", failAt, aside, s.Latest())
		}
		must(t, s.Close())
		again(func(fs vfs.FS) (string, error) { return PutBack(fs, home, aside) })
		if s = open(t, o); s.Latest() != 6 {
			t.Fatalf("rename %d: put back %d blocks", failAt, s.Latest())
		}
		must(t, compareAll(t, s, b))
	}
}

func TestAPrunedNodeKeepsTheAppsStateThroughRederive(t *testing.T) {
	b, fs := build(t, 30), newFS(t)
	o := options(fs, b)
	s := open(t, o)
	must(t, errors.Join(drive(s, b, 30, nil), s.Prune(25), s.Close(), fs.MkdirAll("home/data/kvstore", 0o700)))
	aside, whole, err := Rederive(o)
	if err != nil || whole || len(aside) != 1 || !exists(fs, "home/data/kvstore") {
		t.Fatalf("set aside %v; whole: %v, %v", aside, whole, err)
	}
	survivor := open(t, o)
	if must(t, compareAll(t, survivor, b)); survivor.Latest() != 30 {
		t.Errorf("it has %d blocks", survivor.Latest())
	}
}
