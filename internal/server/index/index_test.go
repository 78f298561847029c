package index

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/server/store/disk"
	"github.com/renown-bft/renown/test/chaintest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// node is a chain with its store and index.
type node struct {
	*chaintest.Builder
	*Index
	t testing.TB
}

func newNode(t testing.TB, fs vfs.FS) *node {
	n := &node{Builder: chaintest.New(t, chaintest.Genesis(1)), t: t}
	n.open(fs)
	return n
}

func (n *node) open(fs vfs.FS) {
	s, err := store.Open(store.Options{FS: fs, Home: "/", Chain: n.Chain})
	must(n.t, err)
	x, err := Open(context.Background(), s)
	must(n.t, err)
	n.t.Cleanup(func() { x.Close(); s.Close() })
	n.Index = x
}

func (n *node) commit(txs ...string) error {
	step := n.Builder.Add(txs...)
	n.Fill(n.store)
	return n.Index.Add(step.Before.Height, step.Block.Txs.Hashes, step.Reply)
}

func (n *node) wantAt(tx string, want Position) {
	n.t.Helper()
	if at, found, err := n.Find(chain.Sum([]byte(tx))); err != nil || at != want || found != (want.Height > 0) {
		n.t.Fatalf("%q is at %v (%v, %v), want %v", tx, at, found, err, want)
	}
}

func (n *node) keys() (count int) {
	must(n.t, n.db.View(nil, nil, func(it *pebble.Iterator) error {
		for ok := it.First(); ok; ok = it.Next() {
			count++
		}
		return nil
	}))
	return count
}

func TestTheFirstResultStays(t *testing.T) {
	n := newNode(t, vfs.NewMem())
	must(t, n.commit("a", "b", "b"))
	must(t, n.commit("c", "a"))
	n.wantAt("a", Position{1, 0})
	n.wantAt("b", Position{1, 1})
	n.wantAt("c", Position{2, 0})
	n.wantAt("d", Position{})

	alike := chain.Sum([]byte("a"))
	alike[31]++
	if at, found, err := n.Find(alike); found || err != nil {
		t.Errorf("a hash with the same start is at %v, %v", at, err)
	}
}

func TestItCatchesUpAfterACrashOrASpellOff(t *testing.T) {
	fs := vfs.NewCrashableMem()
	n := newNode(t, fs)
	must(t, n.commit("flushed"))
	must(t, n.db.Flush(true))
	must(t, n.commit("in memory"))
	n.Builder.Add("while off")
	n.Fill(n.store)
	for _, percent := range []int{0, 50, 100} {
		n.open(fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: rand.New(rand.NewPCG(1, 2))}))
		n.wantAt("flushed", Position{1, 0})
		n.wantAt("in memory", Position{2, 0})
		n.wantAt("while off", Position{3, 0})
	}
	n.Builder.Add("skipped")
	must(t, n.commit("next"))
	n.wantAt("skipped", Position{4, 0})
}

func TestAFullDiskIsAnErrorAndLosesNothing(t *testing.T) {
	for failAt := int64(1); ; failAt++ {
		mem := vfs.NewCrashableMem()
		var left atomic.Int64
		left.Store(1 << 40)
		n := newNode(t, errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if strings.Contains(op.Path, "index") && op.Kind.ReadOrWrite() == errorfs.OpIsWrite && left.Add(-1) <= 0 {
				return syscall.ENOSPC
			}
			return nil
		})))
		must(t, n.commit("a=1"))
		left.Store(failAt)
		err := n.Close()
		if left.Load() > 0 {
			must(t, err)
			return
		}
		if !errors.Is(err, disk.ErrFull) {
			t.Fatalf("write %d: got %v", failAt, err)
		}
		n.open(mem.CrashClone(vfs.CrashCloneCfg{}))
		n.wantAt("a=1", Position{1, 0})
	}
}

func TestDamageIsNamed(t *testing.T) {
	fs := vfs.NewMem()
	n := newNode(t, fs)
	must(t, errors.Join(n.commit("a=1"), n.Close()))
	names, err := fs.List("/data/index")
	must(t, err)
	// The first table has the keys that Open reads.
	slices.Sort(names)
	table := "/data/index/" + names[slices.IndexFunc(names, func(name string) bool { return strings.HasSuffix(name, ".sst") })]
	f, err := fs.OpenReadWrite(table, vfs.WriteCategoryUnspecified)
	must(t, err)
	_, err = f.WriteAt([]byte("damage"), 20)
	must(t, errors.Join(err, f.Close()))
	if _, err := Open(t.Context(), n.store); err == nil || !strings.Contains(err.Error(), table) || !strings.Contains(err.Error(), "renown repair --home /") {
		t.Fatalf("got %v", err)
	}
}

func TestPruningLevelsOff(t *testing.T) {
	n := newNode(t, vfs.NewMem())
	const keep, keysPerBlock = 20, 5
	for h := chain.Height(1); h <= 300; h++ {
		must(t, n.commit(fmt.Sprint("k=", h)))
		must(t, errors.Join(n.store.Prune(h-keep+1), n.Prune(t.Context())))
		if keys := n.keys(); keys > (keep+minSweep)*keysPerBlock+2 {
			t.Fatalf("%d keys at height %d", keys, h)
		}
	}
	n.wantAt("k=280", Position{})
	n.wantAt("k=281", Position{281, 0})
	for _, q := range []string{"app.key = 'k'", "tx.height > 0", "app.value > 0"} {
		if _, total, err := n.Txs(t.Context(), Search{Query: q}); total != keep || err != nil {
			t.Errorf("%s: %d matches, %v", q, total, err)
		}
	}
}

// BenchmarkAdd indexes blocks of 4,000 transactions, with and without an event each.
func BenchmarkAdd(b *testing.B) {
	for _, events := range []bool{false, true} {
		b.Run(fmt.Sprint("events=", events), func(b *testing.B) {
			s, err := store.Open(store.Options{Home: b.TempDir(), Chain: chaintest.New(b, chaintest.Genesis(1)).Chain})
			must(b, err)
			defer s.Close()
			x, err := Open(b.Context(), s)
			must(b, err)
			defer x.Close()
			txs, reply, random := make([]chain.Hash, 4000), &abci.ResponseFinalizeBlock{}, rand.NewChaCha8([32]byte{})
			for i := range txs {
				reply.TxResults = append(reply.TxResults, &abci.ExecTxResult{})
				if events {
					reply.TxResults[i].Events = []abci.Event{chaintest.Event("app", "key", fmt.Sprint(random.Uint64()))}
				}
			}
			for h := chain.Height(1); b.Loop(); h++ {
				for i := range txs {
					_, _ = random.Read(txs[i][:hashPrefix])
				}
				must(b, x.add(h, txs, reply))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(txs)), "ns/tx")
		})
	}
}
