package store

import (
	"bytes"
	"errors"
	"os"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestAChainReadsBackAcrossRestartsAndPruning(t *testing.T) {
	b := build(t, 300)
	o := options(vfs.NewMem(), b)
	o.SegmentBytes = 200 << 10
	for _, to := range []chain.Height{0, 1, 64, 210, 300} {
		s := open(t, o)
		must(t, drive(s, b, to, nil))
		must(t, s.Prune(to-110))
		must(t, s.Close())

		reader := o
		reader.ReadOnly = true
		before := files(t, o.FS, home)
		s = open(t, reader)
		if s.Base() != max(1, to-110) || s.Latest() != to || s.Executed() != to || string(s.Init().AppHash) != "init" {
			t.Fatalf("holds %d to %d, want up to %d", s.Base(), s.Latest(), to)
		}
		must(t, compareAll(t, s, b))
		_, early := s.Final(s.Base() - 1)
		_, late := s.Meta(to + 1)
		if !errors.Is(early, ErrPruned) || !errors.Is(late, ErrNotStored) {
			t.Errorf("outside the range: %v; %v", early, late)
		}
		wantError(t, s.Sync(), "reading only")
		must(t, s.Close())
		if !reflect.DeepEqual(before, files(t, o.FS, home)) {
			t.Error("a read-only store changed its files")
		}
	}
}

func TestOnTheRealDiskTheBodyIsOneFileWithTwoNames(t *testing.T) {
	b := build(t, 2)
	o := options(nil, b)
	o.Home = t.TempDir()
	s := open(t, o)
	must(t, errors.Join(drive(s, b, 2, nil), s.Close()))
	signed, err := os.Stat(s.signed.path(1))
	must(t, err)
	linked, err := os.Stat(s.Path(blocksDir, number(1).name()))
	if err != nil || !os.SameFile(signed, linked) {
		t.Fatalf("the segment was copied, or is missing: %v", err)
	}
	must(t, compareAll(t, open(t, o), b))
}

func TestReadersSeeOnlyWhatIsSynced(t *testing.T) {
	b := build(t, 3)
	s := open(t, options(newFS(t), b))
	first, second := b.At(1), b.At(2)
	wantError(t, s.Append(first.Final, first.After), "before InitChain")
	must(t, s.Begin(b.First, b.Init, nil))
	wantError(t, s.Append(second.Final, second.After), "does not follow")
	wantError(t, s.Append(first.Final, second.After), "state after another")
	must(t, s.Append(first.Final, first.After))
	if s.Latest() != 0 {
		t.Fatal("a block shows before its sync")
	}
	must(t, s.Sync())
	if _, err := s.Reply(1); s.Latest() != 1 || s.Executed() != 0 || !errors.Is(err, ErrNotStored) {
		t.Fatalf("latest %d, executed %d, %v", s.Latest(), s.Executed(), err)
	}
	wantError(t, s.Append(second.Final, second.After), "before the app's reply")
	wantError(t, s.SetReply(2, second.Reply, second.Execution), "not the newest")
	wantError(t, s.Begin(b.First, b.Init, nil), "renown repair --home home")
	must(t, s.SetReply(1, second.Reply, second.Execution))
	must(t, s.SetReply(1, first.Reply, first.Execution))
	b.Fill(s)
	must(t, compareAll(t, s, b))
	for _, c := range []struct{ count, bytes, want int }{{9, 1 << 20, 3}, {2, 1 << 20, 2}, {9, 1, 1}} {
		if run, err := s.Finals(1, c.count, int64(c.bytes)); err != nil || len(run) != c.want {
			t.Errorf("%+v: got %d blocks, %v", c, len(run), err)
		}
	}
}

func TestABodyIsWrittenOnceAndAStepSyncsOnce(t *testing.T) {
	for _, linking := range []bool{true, false} {
		b, mem := build(t, 7), newFS(t)
		var syncs atomic.Int64
		o := options(errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && !strings.Contains(op.Path, catalogDir) {
				syncs.Add(1)
			}
			if op.Kind == errorfs.OpLink && !linking {
				return syscall.EXDEV
			}
			return nil
		})), b)
		o.SegmentBytes = 0
		s, step := open(t, o), b.At(7)
		must(t, drive(s, b, 6, nil))
		syncs.Store(0)
		timeout := Save{Promise: prepare(step.Block).Promise}
		timeout.Promise.TimedOut = true
		kept, err := s.Save(prepare(step.Block), timeout)
		if err != nil || len(kept) != 2 || kept[0].Promise().TimedOut || !kept[1].Promise().TimedOut || syncs.Load() != 1 {
			t.Fatalf("two promises gave %+v, %v with %d syncs", kept, err, syncs.Load())
		}
		if b.Fill(s); syncs.Load() != 2 {
			t.Errorf("a block and its reply took %d syncs", syncs.Load()-1)
		}
		if again := bytes.Contains(files(t, mem, home)["home/data/chain/000000000001.log"], step.Block.Txs.Data[2]); again == linking {
			t.Errorf("linking %v, and written again %v", linking, again)
		}
		must(t, s.Close())
		must(t, mem.RemoveAll("home/signed"))
		must(t, compareAll(t, open(t, o), b))
	}
}

func TestSignedKeepsItsWordWithoutData(t *testing.T) {
	b, fs := build(t, 10), newFS(t)
	o := options(fs, b)
	s := open(t, o)
	must(t, drive(s, b, 10, nil))
	one, other := b.Propose("one"), b.Propose("other")
	lock := b.Certify(other)
	lock.Kind, lock.Round = chain.Prepare, 1
	last := core.Promise{Height: 11, Round: 1, Entry: chain.Entry{Prepared: lock}, First: one.Hash(), Lock: lock}
	_, err := s.Save(prepare(one), Save{last, []*chain.Block{other}})
	must(t, err)

	for restart := range 3 {
		for _, saves := range [][]Save{{prepare(other)}, {prepare(b.At(10).Block)}, {{Promise: core.Promise{Height: 12}}, {Promise: last}}} {
			_, err = s.Save(saves...)
			wantError(t, err, "refusing to sign")
		}
		must(t, s.Close())
		if aside, err := Repair(fs, home); err != nil || aside != home+"/data.aside-"+string(rune('1'+restart)) {
			t.Fatalf("set aside as %q, %v", aside, err)
		}
		s = open(t, o)
		got := s.Signed()
		if !reflect.DeepEqual(got.Promise, last) || len(got.Blocks) != 2 || got.Blocks[0].Hash() != one.Hash() ||
			got.Blocks[1].WellFormed() != nil || s.Tip() != nil || len(files(t, fs, "home/signed")) != 1 {
			t.Fatalf("restart %d: %+v", restart, got)
		}
	}
	b.Force(chain.Final{Block: other, Certificate: b.Certify(other)})
	b.Fill(s)
	must(t, compareAll(t, s, b))
}

func TestSignedLetsABlockGoOnlyOnceDataHasItsHeight(t *testing.T) {
	b, fs := build(t, 12), newFS(t)
	s := open(t, options(fs, b))
	holds := func(h chain.Height) bool {
		for _, file := range files(t, fs, "home/signed") {
			return bytes.Contains(file, b.At(h).Block.Txs.Data[0])
		}
		return false
	}
	for _, step := range b.Steps {
		_, err := s.Save(prepare(step.Block))
		must(t, err)
	}
	must(t, s.Close())
	if s = open(t, options(fs, b)); !holds(1) {
		t.Fatal("block 1 went before data/ had it")
	}
	b.Fill(s)
	if _, err := s.Save(prepare(b.Propose("next"))); err != nil || holds(1) {
		t.Fatalf("block 1 stays: %v", err)
	}
	must(t, compareAll(t, s, b))
}

func TestAnotherKeyOrGenesisIsRefused(t *testing.T) {
	b, other, fs := build(t, 1), chaintest.New(t, chaintest.Genesis(3)), newFS(t)
	s := open(t, options(fs, b))
	b.Fill(s)
	_, err := s.Save(prepare(b.Propose("next")))
	must(t, errors.Join(err, s.Close()))

	o := options(fs, b)
	o.Key = chaintest.Key(1).Key()
	_, err = Open(o)
	wantError(t, err, "home/signed/", o.Key.String(), options(fs, b).Key.String())
	for _, file := range []string{"home/signed/", "home/data/origin.log"} {
		_, err = Open(options(fs, other))
		wantError(t, err, file, b.Chain.Domain.Genesis.String(), other.Chain.Domain.Genesis.String())
		must(t, fs.RemoveAll("home/signed"))
	}
}

func TestAStoreStartsFromASnapshot(t *testing.T) {
	b := build(t, 80)
	source := open(t, options(newFS(t), b))
	must(t, drive(source, b, 60, nil))
	must(t, source.Prune(45))
	window, err := source.Window(50, windowTxs)
	must(t, err)
	history, err := source.History(50)
	must(t, err)

	o := options(newFS(t), b)
	s := open(t, o)
	wantError(t, s.Restore(b.At(40).After, b.At(40).Execution, window, history), "of another")
	must(t, s.Restore(b.At(50).After, b.At(50).Execution, window, history))
	for _, to := range []chain.Height{50, 80} {
		must(t, drive(s, b, to, nil))
		must(t, s.Close())
		s = open(t, o)
		if e, err := s.Execution(50); err != nil || e.Matches(&b.At(51).Block.Head) != nil || s.Base() != 51 || s.Latest() != to {
			t.Fatalf("holds %d to %d: %v", s.Base(), s.Latest(), err)
		}
		must(t, compareAll(t, s, b))
	}
	if _, _, err := s.Moment(30); !errors.Is(err, ErrPruned) {
		t.Errorf("beyond the reach of evidence: %v", err)
	}
}

func TestPruningBesideWritersAndReadersLevelsOff(t *testing.T) {
	b, fs := build(t, 240), vfs.NewMem()
	s := open(t, options(fs, b))
	var sizes []int
	for to := chain.Height(80); to <= 240; to += 80 {
		var others sync.WaitGroup
		stored := make(chan chain.Height, 3*80)
		var done atomic.Bool
		others.Go(func() {
			defer done.Store(true)
			for h := range stored {
				if err := s.Prune(h - 10); err != nil {
					t.Error(err)
				}
			}
		})
		others.Go(func() {
			for !done.Load() {
				if h := s.Base(); h > 0 {
					if err := compare(t, s, b, h); err != nil && !errors.Is(err, ErrPruned) && !errors.Is(err, ErrNotStored) {
						t.Error(err)
					}
				}
			}
		})
		var a acked
		err := drive(s, b, to, func(note func(*acked)) { note(&a); stored <- a.executed })
		close(stored)
		others.Wait()
		must(t, err)
		must(t, compareAll(t, s, b))
		sizes = append(sizes, len(files(t, fs, "home/data/chain"))+len(files(t, fs, "home/data/blocks"))+len(files(t, fs, "home/signed")))
	}
	_, found, err := s.catalog.Get(hashKey(b.At(200).Block.Hash()))
	if sizes[2] > sizes[0]+2 || sizes[0] > 12 || found || err != nil {
		t.Errorf("the segments number %v; a pruned block is catalogued: %v, %v", sizes, found, err)
	}
}

func TestOpeningReadsNoMoreOfALongerChain(t *testing.T) {
	b, mem := build(t, 10*CheckpointEvery), vfs.NewMem()
	var reads atomic.Int64
	o := options(errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt && !strings.Contains(op.Path, catalogDir) {
			reads.Add(1)
		}
		return nil
	})), b)
	o.SegmentBytes = 0
	var counts []int64
	for _, to := range []chain.Height{CheckpointEvery, 10 * CheckpointEvery} {
		s := open(t, o)
		must(t, drive(s, b, to, nil))
		must(t, s.Close())
		reads.Store(0)
		s = open(t, o)
		_, err := s.Window(to, windowTxs)
		must(t, errors.Join(err, s.Close()))
		counts = append(counts, reads.Load())
		if _, err := s.Save(prepare(b.Propose())); !errors.Is(err, disk.ErrClosed) {
			t.Errorf("a closed store answers %v", err)
		}
	}
	if counts[1] > counts[0]+4 {
		t.Errorf("opening took %v reads", counts)
	}
}
