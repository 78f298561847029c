package kvstore

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// grow commits blocks that add keys and overwrite others, and lets each
// snapshot finish. It returns the last retain height.
func (d driver) grow(blocks int) (retain int64) {
	d.snapshots.chunkBytes = 300
	for range blocks {
		var txs []string
		for i, h := int64(0), d.info().LastBlockHeight; i < 20; i++ {
			txs = append(txs, fmt.Sprintf("key%d=value%d", h*10+i, h))
		}
		d.finalize(txs...)
		retain = d.commit()
		d.snapshots.running.Wait()
	}
	return retain
}

func (d driver) listed() []*abci.Snapshot {
	res, err := d.ListSnapshots(ctx, nil)
	require.NoError(d.t, err)
	return res.Snapshots
}

func (d driver) heights() (heights []uint64) {
	for _, s := range d.listed() {
		heights = append(heights, s.Height)
	}
	return heights
}

func (d driver) chunk(height uint64, index uint32) []byte {
	res, err := d.LoadSnapshotChunk(ctx, &abci.RequestLoadSnapshotChunk{Height: height, Format: snapshotFormat, Chunk: index})
	require.NoError(d.t, err)
	return res.Chunk
}

func (d driver) offer(s *abci.Snapshot, appHash []byte) abci.ResponseOfferSnapshot_Result {
	res, err := d.OfferSnapshot(ctx, &abci.RequestOfferSnapshot{Snapshot: s, AppHash: appHash})
	require.NoError(d.t, err)
	return res.Result
}

func (d driver) apply(index uint32, chunk []byte) *abci.ResponseApplySnapshotChunk {
	res, err := d.ApplySnapshotChunk(ctx, &abci.RequestApplySnapshotChunk{Index: index, Chunk: chunk, Sender: "peer"})
	require.NoError(d.t, err)
	return res
}

// copyFrom offers a snapshot, applies its first chunks and returns the last result.
func (d driver) copyFrom(source driver, s *abci.Snapshot, appHash []byte, chunks uint32) (last abci.ResponseApplySnapshotChunk_Result) {
	require.Equal(d.t, abci.ResponseOfferSnapshot_ACCEPT, d.offer(s, appHash))
	for i := range chunks {
		last = d.apply(i, source.chunk(s.Height, i)).Result
	}
	return last
}

func withSnapshot(t tester, fs vfs.FS) (source driver, s *abci.Snapshot, appHash []byte) {
	source = start(t, Options{FS: fs, SnapshotInterval: 4})
	source.grow(4)
	s = source.listed()[0]
	require.Greater(t, s.Chunks, uint32(2))
	return source, s, source.info().LastBlockAppHash
}

func TestRestoredAppCarriesOnLikeItsSource(t *testing.T) {
	source, s, appHash := withSnapshot(t, nil)
	fs := vfs.NewCrashableMem()
	d := open(t, Options{FS: fs, SnapshotInterval: 4})
	require.Equal(t, abci.ResponseOfferSnapshot_ACCEPT, d.offer(s, appHash))
	require.Equal(t, abci.ResponseApplySnapshotChunk_RETRY_SNAPSHOT, d.apply(1, source.chunk(4, 1)).Result)
	for i := range s.Chunks {
		require.Equal(t, CodeUnavailable, d.query(abci.RequestQuery{Data: []byte("key0")}).Code)
		require.Equal(t, &abci.ResponseApplySnapshotChunk{
			Result: abci.ResponseApplySnapshotChunk_RETRY, RefetchChunks: []uint32{i}, RejectSenders: []string{"peer"},
		}, d.apply(i, source.chunk(4, i)[1:]))
		require.Equal(t, abci.ResponseApplySnapshotChunk_ACCEPT, d.apply(i, source.chunk(4, i)).Result)
	}
	require.Equal(t, source.info(), open(t, Options{FS: fs.CrashClone(vfs.CrashCloneCfg{})}).info())
	require.True(t, d.check(source.propose(0, change(4, 1))).IsOK())

	source.grow(4)
	d.grow(4)
	require.Equal(t, source.info(), d.info())
	require.Equal(t, source.listed()[1], d.listed()[0], "every node must make the same snapshot")
}

func TestFalseOrUnfinishedRestoreLeavesNothing(t *testing.T) {
	source, s, appHash := withSnapshot(t, nil)
	fresh := start(t, Options{}).run().AppHash

	d := open(t, Options{})
	require.Equal(t, abci.ResponseApplySnapshotChunk_REJECT_SNAPSHOT, d.copyFrom(source, s, fresh, s.Chunks))
	require.False(t, Found(d.query(abci.RequestQuery{Data: []byte("key0")})))
	d.copyFrom(source, s, appHash, 2)
	require.Equal(t, abci.ResponseApplySnapshotChunk_ACCEPT, d.copyFrom(source, s, appHash, s.Chunks))
	require.Equal(t, source.info(), d.info())

	opts := Options{FS: vfs.NewMem()}
	d = open(t, opts)
	d.copyFrom(source, s, appHash, 2)
	require.NoError(t, d.Close())
	d = open(t, opts)
	require.False(t, Found(d.query(abci.RequestQuery{Data: []byte("key0")})))
	d.copyFrom(source, s, appHash, 2)
	_, err := d.InitChain(ctx, genesis(1, 1, 1, 1))
	require.NoError(t, err)
	require.Equal(t, fresh, d.run().AppHash)
}

func TestBadOffersAreRefused(t *testing.T) {
	source, s, appHash := withSnapshot(t, nil)
	require.Equal(t, abci.ResponseOfferSnapshot_ABORT, source.offer(s, appHash))
	d := open(t, Options{})
	for name, spoil := range map[string]func(*abci.Snapshot){
		"no height":   func(s *abci.Snapshot) { s.Height = 0 },
		"vast height": func(s *abci.Snapshot) { s.Height = 1 << 63 },
		"more chunks": func(s *abci.Snapshot) { s.Chunks++ },
		"other hash":  func(s *abci.Snapshot) { s.Hash = appHash },
	} {
		spoilt := *s
		spoil(&spoilt)
		require.Equal(t, abci.ResponseOfferSnapshot_REJECT, d.offer(&spoilt, appHash), name)
	}
	require.Equal(t, abci.ResponseOfferSnapshot_REJECT, d.offer(nil, appHash))
	require.Equal(t, abci.ResponseOfferSnapshot_REJECT, d.offer(s, nil))
	require.Equal(t, abci.ResponseOfferSnapshot_REJECT_FORMAT, d.offer(&abci.Snapshot{Format: 2}, appHash))
	require.Equal(t, abci.ResponseApplySnapshotChunk_ABORT, d.apply(0, nil).Result)
}

func TestNewestSnapshotsAreKeptWithTheirBlocks(t *testing.T) {
	fs := vfs.NewCrashableMem()
	d := start(t, Options{FS: fs, SnapshotInterval: 3, RetainBlocks: 1})
	require.Zero(t, d.grow(2))
	require.EqualValues(t, 6, d.grow(8))
	require.Equal(t, []uint64{6, 9}, d.heights())
	files, err := fs.List("/app/snapshots")
	require.NoError(t, err)
	require.Len(t, files, 2)
	require.Empty(t, d.chunk(3, 0))
	require.Empty(t, d.chunk(9, d.listed()[1].Chunks))

	after := open(t, Options{FS: fs.CrashClone(vfs.CrashCloneCfg{})})
	require.Equal(t, d.listed(), after.listed())
	require.Equal(t, d.chunk(9, 1), after.chunk(9, 1))
}

func TestCommitDoesNotWaitForASnapshot(t *testing.T) {
	release := make(chan struct{})
	fs := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpCreate && strings.HasSuffix(op.Path, unfinishedName) {
			<-release
		}
		return nil
	}))
	source := start(t, Options{FS: fs, SnapshotInterval: 1})
	appHash := source.run("a=1").AppHash
	source.run("a=2", "b=2")
	close(release)
	source.snapshots.running.Wait()
	require.Equal(t, []uint64{1}, source.heights())

	d := open(t, Options{})
	require.Equal(t, abci.ResponseApplySnapshotChunk_ACCEPT, d.copyFrom(source, source.listed()[0], appHash, 1))
	require.Equal(t, "1", string(d.get("a").Value))
}

func TestFailedSnapshotIsLoggedAndTheNextIsMade(t *testing.T) {
	var full atomic.Bool
	var log bytes.Buffer
	d := start(t, Options{FS: failing(vfs.NewMem(), unfinishedName, &full), SnapshotInterval: 1, Log: slog.New(slog.NewTextHandler(&log, nil))})
	full.Store(true)
	d.grow(1)
	require.Contains(t, log.String(), "could not make a snapshot")
	full.Store(false)
	d.grow(1)
	require.Equal(t, []uint64{2}, d.heights())
}

// FuzzSnapshotFile holds that whatever a file contains, only true chunks leave.
func FuzzSnapshotFile(f *testing.F) {
	fs := vfs.NewMem()
	source, _, _ := withSnapshot(f, fs)
	path := source.snapshots.path(4)
	info, err := fs.Stat(path)
	require.NoError(f, err)
	good, err := source.snapshots.readRange(path, 0, info.Size())
	require.NoError(f, err)
	want := source.chunk(4, 0)
	f.Add(good)
	for _, i := range []int{0, len(good) - footerSize - 1, len(good) - footerSize, len(good) - hashSize - 1} {
		flipped := bytes.Clone(good)
		flipped[i] ^= 0x80
		f.Add(flipped)
		f.Add(good[:i])
	}
	f.Fuzz(func(t *testing.T, contents []byte) {
		file, err := fs.Create(path, vfs.WriteCategoryUnspecified)
		require.NoError(t, err)
		_, err = file.Write(bytes.Clone(contents))
		require.NoError(t, err)
		require.NoError(t, file.Close())
		source.snapshots, err = openSnapshots("/app/snapshots", source.opts)
		require.NoError(t, err)
		if chunk := (driver{source.App, t}).chunk(4, 0); chunk != nil || bytes.Equal(contents, good) {
			require.Equal(t, want, chunk)
		}
	})
}

// FuzzRestore plays a source that lists the hash of whatever it sends.
func FuzzRestore(f *testing.F) {
	source := start(f, Options{SnapshotInterval: 1})
	appHash := source.run("a=1").AppHash
	source.snapshots.running.Wait()
	good := source.chunk(1, 0)
	for _, chunk := range [][]byte{nil, good, good[:len(good)-1], append(bytes.Clone(good), 1, 'b', 0)} {
		f.Add(chunk)
	}
	// Opening an app is dear, and one that has refused a snapshot must take the next.
	refuser := open(f, Options{})
	f.Cleanup(func() { require.NoError(f, refuser.Close()) })
	f.Fuzz(func(t *testing.T, chunk []byte) {
		d, listed := driver{refuser.App, t}, chain.Sum(chunk)
		hash := chain.Sum(listed[:])
		s := &abci.Snapshot{Height: 1, Format: snapshotFormat, Chunks: 1, Hash: hash[:], Metadata: listed[:]}
		require.Equal(t, abci.ResponseOfferSnapshot_ACCEPT, d.offer(s, appHash))
		if d.apply(0, chunk).Result == abci.ResponseApplySnapshotChunk_ACCEPT {
			require.Equal(t, appHash, d.info().LastBlockAppHash)
			require.NoError(t, d.Close())
			var err error
			refuser.App, err = Open("/app", Options{FS: vfs.NewMem()})
			require.NoError(t, err)
		} else {
			require.NotEqual(t, good, chunk)
			require.True(t, d.table.Root().IsZero())
		}
	})
}
