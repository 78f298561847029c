package store

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/test/chaintest"
)

const faultBlocks = 16

// live is a node's life with all that a store does: a first start, new
// segments, pruning, a clean stop, and a restart.
func live(fs vfs.FS, b *chaintest.Builder, tell func(func(*acked))) error {
	for _, to := range []chain.Height{faultBlocks - 4, faultBlocks} {
		s, err := Open(options(fs, b))
		if err != nil {
			return err
		}
		if err = drive(s, b, to, tell); err == nil {
			err = s.Prune(to - 3)
		}
		if err := errors.Join(err, s.Close()); err != nil {
			return err
		}
	}
	return nil
}

// survived checks that a store lost nothing that it acknowledged, and can go on.
func survived(t *testing.T, fs vfs.FS, b *chaintest.Builder, a acked) {
	t.Helper()
	s, err := Open(options(fs, b))
	must(t, err)
	signed := s.Signed()
	if signed.Promise.Height < a.promised || s.Latest() < a.stored || s.Executed() < a.executed || signed.Damage != nil {
		t.Fatalf("acknowledged %+v; found promise %d, block %d, reply %d, %v", a, signed.Promise.Height, s.Latest(), s.Executed(), signed.Damage)
	}
	if p := signed.Promise; p.Height > 0 && (len(signed.Blocks) != 1 || signed.Blocks[0].Hash() != p.Prepared || signed.Blocks[0].WellFormed() != nil) {
		t.Fatalf("the promise of height %d lacks its block", p.Height)
	}
	must(t, drive(s, b, min(s.Latest()+2, faultBlocks), nil))
	must(t, s.Close())
	s, err = Open(options(fs, b))
	must(t, err)
	must(t, errors.Join(compareAll(t, s, b), s.Close()))
}

// stride thins out the searches below, which the heavy tests run in full.
func stride() int {
	if testing.Short() {
		return 29
	}
	return 5
}

// linkLock keeps Link and CrashClone apart; together they deadlock.
type linkLock struct {
	vfs.FS
	mu *sync.Mutex
}

func (l linkLock) Link(from, to string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.FS.Link(from, to)
}

func TestACrashLosesNothingAcknowledged(t *testing.T) { crashAtWrites(t, stride()) }

func crashAtWrites(t *testing.T, stride int) {
	type crash struct {
		fs *vfs.MemFS
		acked
	}
	var (
		mu      sync.Mutex
		now     acked
		crashes []crash
		writes  int
	)
	b, mem, rng := build(t, faultBlocks), newFS(t), rand.New(rand.NewPCG(1, 2))
	fs := errorfs.Wrap(linkLock{mem, &mu}, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if op.Kind.ReadOrWrite() == errorfs.OpIsRead {
			return nil
		}
		if writes++; writes%stride == 0 {
			for _, percent := range []int{0, 50, 100} {
				crashes = append(crashes, crash{mem.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: rng}), now})
			}
		}
		return nil
	}))
	check := func(note func(*acked)) {
		mu.Lock()
		note(&now)
		due := crashes
		crashes = nil
		mu.Unlock()
		for _, c := range due {
			survived(t, c.fs, b, c.acked)
		}
	}
	must(t, live(fs, b, check))
	check(func(*acked) {})
	if writes < 200 {
		t.Errorf("only %d writes were tried", writes)
	}
}

func TestAFullDiskIsNamedAndLosesNothing(t *testing.T) { fillAtWrites(t, stride()) }

func fillAtWrites(t *testing.T, stride int) {
	b := build(t, faultBlocks)
	for failAt := int64(1); ; failAt += int64(stride) {
		var writes atomic.Int64
		mem := newFS(t)
		fs := errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
			// The disk stays full after every other first failure. A link may fail unnoticed.
			if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && op.Kind != errorfs.OpLink {
				if n := writes.Add(1); n == failAt || n > failAt && failAt%2 == 0 {
					return syscall.ENOSPC
				}
			}
			return nil
		}))
		var a acked
		err := live(fs, b, func(note func(*acked)) { note(&a) })
		if writes.Load() < failAt {
			must(t, err)
			return
		}
		if !errors.Is(err, disk.ErrFull) || strings.Contains(err.Error(), "repair") {
			t.Fatalf("write %d: got %v", failAt, err)
		}
		survived(t, mem.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100 * int(failAt/2%2), RNG: rand.New(rand.NewPCG(1, 2))}), b, a)
	}
}

func TestAFailedSyncIsNeverRetried(t *testing.T) {
	b := build(t, 3)
	var failing atomic.Bool
	s := open(t, options(errorfs.Wrap(newFS(t), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSyncData && failing.Load() {
			return syscall.EIO
		}
		return nil
	})), b))
	must(t, drive(s, b, 2, nil))
	must(t, s.Append(b.At(3).Final, b.At(3).After))
	for _, fail := range []bool{true, false} {
		failing.Store(fail)
		kept, err := s.Save(prepare(b.At(3).Block))
		if !errors.Is(err, syscall.EIO) || kept != nil || !errors.Is(s.Sync(), syscall.EIO) || s.Latest() != 2 {
			t.Fatalf("got %v, %v at height %d", kept, err, s.Latest())
		}
	}
}

// lived returns a function that copies the home of a node that has stopped.
func lived(t *testing.T, b *chaintest.Builder) func() *vfs.MemFS {
	mem := newFS(t)
	must(t, live(mem, b, nil))
	return func() *vfs.MemFS {
		fs := vfs.NewMem()
		_, err := vfs.Clone(mem, fs, home, home)
		must(t, err)
		return fs
	}
}

func TestDamageIsNamedAndNeverGivesAWrongAnswer(t *testing.T) { flipBytes(t, 100/stride()) }

func flipBytes(t *testing.T, perFile int) {
	b := build(t, faultBlocks)
	copyHome := lived(t, b)
	all := files(t, copyHome(), home)
	for _, path := range slices.Sorted(maps.Keys(all)) {
		named, size := 0, len(bytes.TrimRight(all[path], "\x00"))
		for at := 0; at < size; at += 1 + size/perFile {
			fs := copyHome()
			flip(t, fs, path, at)
			s, err := Open(options(fs, b))
			if err == nil {
				if s.Signed().Promise.Height != faultBlocks || s.Executed() != faultBlocks {
					t.Fatalf("byte %d of %s took the store back to promise %d, block %d", at, path, s.Signed().Promise.Height, s.Executed())
				}
				err = compareAll(t, s, b)
				must(t, s.Close())
			}
			if err != nil {
				file := path
				if strings.Contains(path, catalogDir) {
					file = fs.PathDir(path)
				}
				advice := "renown repair --home home"
				if strings.Contains(path, signedDir) {
					advice = "renown abstain --home home"
				} else if file != path {
					advice += " --keep-blocks"
				}
				wantError(t, err, file, advice)
				named++
			}
		}
		if named == 0 && strings.HasSuffix(path, ".log") && !strings.Contains(path, catalogDir) {
			t.Errorf("no damage to %s was noticed", path)
		}
	}
}

func TestAMissingFileIsNamed(t *testing.T) {
	b := build(t, faultBlocks)
	copyHome := lived(t, b)
	for path := range files(t, copyHome(), "home/data") {
		if strings.Contains(path, catalogDir) {
			continue
		}
		fs := copyHome()
		must(t, fs.Remove(path))
		s, err := Open(options(fs, b))
		if err == nil {
			err = errors.Join(compareAll(t, s, b), s.Close())
		}
		wantError(t, err, path, "missing", "renown repair --home home")
	}
	fs := copyHome()
	must(t, fs.RemoveAll("home/data/catalog"))
	survived(t, fs, b, acked{faultBlocks, faultBlocks, faultBlocks})
}

// signed/ and data/ share the newest body, so one flipped byte hits both.
func TestRepairMendsADamagedBodyAndKeepsThePromise(t *testing.T) {
	b, fs := build(t, 2), newFS(t)
	o := options(fs, b)
	s := open(t, o)
	must(t, errors.Join(drive(s, b, 2, nil), s.Close()))
	for path, file := range files(t, fs, "home/signed") {
		flip(t, fs, path, bytes.Index(file, b.At(2).Block.Txs.Data[1]))
	}
	_, err := Open(o)
	wantError(t, err, "home/data/blocks/", "renown repair --home home")
	_, err = Repair(fs, home)
	must(t, err)
	s = open(t, o)
	if got := s.Signed(); got.Promise.Prepared != b.At(2).Block.Hash() || len(got.Blocks) != 0 || !disk.IsDamage(got.Damage) {
		t.Fatalf("got %+v", got)
	}
	b.Fill(s)
	must(t, compareAll(t, s, b))
}
