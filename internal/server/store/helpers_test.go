package store

import (
	"bytes"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/test/chaintest"
)

const (
	home      = "home"
	windowTxs = 9
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
}

// build makes blocks of 0 to 3 transactions. Every fifth changes a member's power.
func build(t testing.TB, blocks int) *chaintest.Builder {
	g := chaintest.Genesis(2)
	g.Params.EvidenceBlocks = 20
	b := chaintest.New(t, g)
	b.App = func(block *chain.Block) *abci.ResponseFinalizeBlock {
		reply := chaintest.Echo(block)
		if h, key := block.Header.Height, chaintest.Key(2).Key(); h%5 == 0 {
			reply.ValidatorUpdates = []abci.ValidatorUpdate{abci.Ed25519ValidatorUpdate(key[:], int64(h))}
		}
		return reply
	}
	for h := 1; h <= blocks; h++ {
		var txs []string
		for i := range h % 4 {
			txs = append(txs, fmt.Sprintf("k%d.%d=%s", h, i, strings.Repeat("v", 1500*i)))
		}
		b.Add(txs...)
	}
	return b
}

// options has a key that is in no certificate, so that a test may store blocks without promises.
func options(fs vfs.FS, b *chaintest.Builder) Options {
	return Options{FS: fs, Home: home, Chain: b.Chain, Key: chaintest.Key(9).Key(), WindowTxs: windowTxs, SegmentBytes: 8 << 10}
}

// newFS has a home that is on disk.
func newFS(t testing.TB) *vfs.MemFS {
	fs := vfs.NewCrashableMem()
	must(t, fs.MkdirAll(home, 0o700))
	root, err := fs.OpenDir("")
	must(t, err)
	must(t, root.Sync())
	return fs
}

func open(t testing.TB, o Options) *Store {
	t.Helper()
	s, err := Open(o)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func prepare(block *chain.Block) Save {
	hash := block.Hash()
	return Save{core.Promise{Height: block.Header.Height, Prepared: hash, First: hash}, []*chain.Block{block}}
}

// acked is what a store has called durable.
type acked struct{ promised, stored, executed chain.Height }

// drive plays a node up to a height. It votes for two blocks in three, and
// gives every other block a sync of its own.
func drive(s *Store, b *chaintest.Builder, to chain.Height, tell func(func(*acked))) error {
	if tell == nil {
		tell = func(func(*acked)) {}
	}
	if s.Tip() == nil {
		if err := s.Begin(b.First, b.Init, &abci.ResponseInitChain{AppHash: []byte("init")}); err != nil {
			return err
		}
	}
	for h := s.Executed() + 1; h <= to; h++ {
		step := b.At(h)
		if h > s.Latest() {
			if h%3 != 0 && h >= s.Signed().Promise.Height {
				if _, err := s.Save(prepare(step.Block)); err != nil {
					return err
				}
				tell(func(a *acked) { a.promised = h })
			}
			if err := s.Append(step.Final, step.After); err != nil {
				return err
			}
		}
		if h%2 == 0 {
			if err := s.Sync(); err != nil {
				return err
			}
			tell(func(a *acked) { a.stored = h })
		}
		if err := s.SetReply(h, step.Reply, step.Execution); err != nil {
			return err
		}
		if err := s.Sync(); err != nil {
			return err
		}
		tell(func(a *acked) { a.stored, a.executed = h, h })
	}
	return nil
}

// compare reads all of a height. It fails the test on a wrong answer, and returns an error.
func compare(t testing.TB, s *Store, b *chaintest.Builder, h chain.Height) error {
	t.Helper()
	want := b.At(h)
	f, err := s.Final(h)
	if err != nil {
		return err
	}
	if f.WellFormed() != nil || f.Block.Hash() != want.Block.Hash() || !slices.EqualFunc(f.Block.Txs.Data, want.Block.Txs.Data, bytes.Equal) ||
		!reflect.DeepEqual(f.Certificate, want.Certificate) {
		t.Errorf("block %d differs", h)
	}
	if meta, err := s.Meta(h); err != nil {
		return err
	} else if meta.Size != want.Block.Size() || meta.Hash != want.Block.Hash() {
		t.Errorf("block %d has size %d and hash %s", h, meta.Size, meta.Hash)
	}
	if at, found, err := s.HeightOf(want.Block.Hash()); err != nil {
		return err
	} else if (!found || at != h) && h >= s.Base() {
		t.Errorf("block %d is found at %d: %v", h, at, found)
	}
	if state, err := s.State(h); err != nil {
		return err
	} else if state.Hash() != want.Before.Hash() {
		t.Errorf("the state of height %d differs", h)
	}
	if h > s.Executed() {
		return nil
	}
	if reply, err := s.Reply(h); err != nil {
		return err
	} else if reply.String() != want.Reply.String() {
		t.Errorf("the reply at %d differs", h)
	}
	e, err := s.Execution(h)
	if err == nil && (e.ResultsHash != want.Execution.ResultsHash || !e.Updates.Equal(want.Execution.Updates)) {
		t.Errorf("the execution at %d differs", h)
	}
	return err
}

func wantWindow(b *chaintest.Builder, upTo chain.Height) (w Window) {
	for h, txs := upTo, 0; h > 0; h-- {
		if hashes := b.At(h).Block.Txs.Hashes; len(hashes) > 0 {
			w.Blocks = slices.Insert(w.Blocks, 0, WindowBlock{h, hashes})
			if txs += len(hashes); txs >= windowTxs {
				w.From = h
				break
			}
		}
	}
	return w
}

// compareAll is compare for all that the store claims to hold.
func compareAll(t testing.TB, s *Store, b *chaintest.Builder) error {
	t.Helper()
	if s.Tip() == nil {
		return nil
	}
	base, latest := s.Base(), s.Latest()
	if latest > 0 && s.Tip().Hash() != b.At(latest).After.Hash() {
		t.Errorf("the state after %d differs", latest)
	}
	for h := base; h <= latest; h++ {
		if err := compare(t, s, b, h); err != nil {
			return err
		}
	}
	for _, h := range []chain.Height{base - 1, latest} {
		if w, err := s.Window(h, windowTxs); err != nil {
			return err
		} else if want := wantWindow(b, h); !reflect.DeepEqual(w, want) {
			t.Errorf("the window up to %d is %v, want %v", h, w, want)
		}
	}
	for h := max(1, base-b.First.Params.EvidenceBlocks); h <= min(base, latest); h++ {
		if time, roster, err := s.Moment(h); err != nil {
			return err
		} else if want := b.At(h); time != want.Block.Header.Time || !slices.Equal(roster, want.Before.Members) {
			t.Errorf("height %d had time %d and members %v", h, time, roster)
		}
	}
	return nil
}

// files lists every file under a directory, with its contents.
func files(t testing.TB, fs vfs.FS, dir string) map[string][]byte {
	t.Helper()
	all := map[string][]byte{}
	names, err := fs.List(dir)
	must(t, err)
	for _, name := range names {
		path := fs.PathJoin(dir, name)
		if info, err := fs.Stat(path); err == nil && info.IsDir() {
			for path, b := range files(t, fs, path) {
				all[path] = b
			}
		} else if f, err := fs.Open(path); err == nil {
			all[path], err = io.ReadAll(f)
			must(t, err)
			must(t, f.Close())
		}
	}
	return all
}

func flip(t testing.TB, fs vfs.FS, path string, at int) {
	t.Helper()
	f, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	must(t, err)
	var b [1]byte
	_, _ = f.ReadAt(b[:], int64(at))
	_, err = f.WriteAt([]byte{b[0] ^ 0x10}, int64(at))
	must(t, err)
	must(t, f.Close())
}
