package kvstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/apps/kvstore/table"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	snapshotSuffix = ".snapshot"
	unfinishedName = "unfinished"
)

var errClosing = errors.New("the app is closing")

// snapshots is the directory of finished snapshots, and the one goroutine that
// adds to it.
type snapshots struct {
	dir        string
	opts       Options
	chunkBytes int

	running       sync.WaitGroup
	busy, closing atomic.Bool

	mu   sync.Mutex
	kept []snapshot // oldest first
}

func openSnapshots(dir string, opts Options) (*snapshots, error) {
	s := &snapshots{dir: dir, opts: opts, chunkBytes: chunkBytes}
	if err := opts.FS.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	if err := s.syncDir(opts.FS.PathDir(dir)); err != nil {
		return nil, err
	}
	names, err := opts.FS.List(dir)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		path := opts.FS.PathJoin(dir, name)
		if name == unfinishedName {
			s.remove(path)
		} else if strings.HasSuffix(name, snapshotSuffix) {
			if snap, err := s.readIndex(path); err != nil {
				opts.Log.Warn("a kvstore snapshot is not served; delete it", "file", path, "err", err)
			} else {
				s.add(snap)
			}
		}
	}
	return s, nil
}

func (s *snapshots) path(h chain.Height) string {
	return s.opts.FS.PathJoin(s.dir, fmt.Sprintf("%d%s", h, snapshotSuffix))
}

func (s *snapshots) close() {
	s.closing.Store(true)
	s.running.Wait()
}

func (s *snapshots) list() []snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.kept
}

// oldest is the height of the oldest snapshot, or 0.
func (s *snapshots) oldest() chain.Height {
	if kept := s.list(); len(kept) > 0 {
		return kept[0].height
	}
	return 0
}

// start makes a snapshot of the table as it is now, in the background. It skips
// the height while an earlier snapshot is still being written.
func (s *snapshots) start(t *table.Table) {
	if !s.busy.CompareAndSwap(false, true) {
		return
	}
	view, height := t.View(), t.Height()
	s.running.Go(func() {
		defer s.busy.Store(false)
		if err := errors.Join(s.save(view, height), view.Close()); err != nil && !errors.Is(err, errClosing) {
			s.opts.Log.Error("the kvstore could not make a snapshot", "height", height, "err", err)
		}
	})
}

func (s *snapshots) save(view table.View, height chain.Height) error {
	path := s.opts.FS.PathJoin(s.dir, unfinishedName)
	f, err := s.opts.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	// Syncing as it goes keeps a large snapshot from holding up the node's syncs.
	f = vfs.NewSyncingFile(f, vfs.SyncingFileOptions{BytesPerSync: chunkBytes})
	snap, err := s.write(f, view, height)
	if err = errors.Join(err, f.Close()); err == nil {
		err = s.opts.FS.Rename(path, s.path(height))
	}
	if err != nil {
		s.remove(path)
		return err
	}
	s.add(snap)
	return s.syncDir(s.dir)
}

// add lists a snapshot and deletes those that it makes surplus. A replay after
// a crash may bring a height a second time.
func (s *snapshots) add(snap snapshot) {
	kept := slices.DeleteFunc(slices.Clone(s.list()), func(x snapshot) bool { return x.height == snap.height })
	kept = append(kept, snap)
	slices.SortFunc(kept, func(a, b snapshot) int { return cmp.Compare(a.height, b.height) })
	surplus := max(0, len(kept)-s.opts.SnapshotsKept)
	s.mu.Lock()
	s.kept = kept[surplus:]
	s.mu.Unlock()
	for _, old := range kept[:surplus] {
		s.remove(s.path(old.height))
	}
}

func (s *snapshots) remove(path string) {
	if err := s.opts.FS.Remove(path); err != nil {
		s.opts.Log.Warn("the kvstore could not delete a snapshot", "file", path, "err", err)
	}
}

func (s *snapshots) syncDir(path string) error {
	dir, err := s.opts.FS.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// ListSnapshots lists the finished snapshots, oldest first.
func (a *App) ListSnapshots(context.Context, *abci.RequestListSnapshots) (*abci.ResponseListSnapshots, error) {
	res := new(abci.ResponseListSnapshots)
	for _, snap := range a.snapshots.list() {
		hash := chain.Sum(snap.hashes)
		res.Snapshots = append(res.Snapshots, &abci.Snapshot{
			Height:   uint64(snap.height),
			Format:   snapshotFormat,
			Chunks:   uint32(len(snap.bounds) - 1),
			Hash:     hash[:],
			Metadata: snap.hashes,
		})
	}
	return res, nil
}

// LoadSnapshotChunk returns a chunk, or none if it is not to be had. A peer's
// request is no reason to stop a node, so it never fails.
func (a *App) LoadSnapshotChunk(_ context.Context, req *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error) {
	res := new(abci.ResponseLoadSnapshotChunk)
	for _, snap := range a.snapshots.list() {
		if uint64(snap.height) != req.Height || req.Format != snapshotFormat || req.Chunk >= uint32(len(snap.bounds)-1) {
			continue
		}
		path := a.snapshots.path(snap.height)
		chunk, err := a.snapshots.readRange(path, snap.bounds[req.Chunk], snap.bounds[req.Chunk+1])
		if err == nil && isChunk(snap.hashes, req.Chunk, chunk) {
			res.Chunk = chunk
		} else {
			a.opts.Log.Warn("a kvstore snapshot's chunk is damaged or gone", "file", path, "chunk", req.Chunk, "err", err)
		}
	}
	return res, nil
}
