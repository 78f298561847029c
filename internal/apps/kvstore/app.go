// Package kvstore is the built-in key-value ABCI application. It is durable, its
// app hash commits to its contents, and it proves its answers, makes snapshots
// and lets the members change the membership.
package kvstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/cockroachdb/pebble/v2/vfs"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/apps/kvstore/table"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Options are local to a node: none affects the app hash. The zero value makes
// no snapshots and keeps every block.
type Options struct {
	// FS is the file system; nil means the real one.
	FS vfs.FS
	// Log hears of snapshots that could not be made or read; nil discards.
	Log *slog.Logger
	// SnapshotInterval makes a snapshot at each height that it divides.
	SnapshotInterval int64
	// SnapshotsKept is how many of the newest snapshots stay; 0 means 2.
	SnapshotsKept int
	// RetainBlocks lets the node prune all but this many of the newest blocks,
	// and those that the oldest snapshot needs.
	RetainBlocks int64
	// MaxMembers is the genesis's, so that no change passes that the engine would
	// ignore; 0 means chain.MaxMembers.
	MaxMembers int
}

// The codes of refused transactions and queries.
const (
	CodeMalformed   uint32 = 1 // neither key=value nor a membership transaction
	CodeRefused     uint32 = 2 // a membership transaction that is not allowed
	CodeUnavailable uint32 = 3 // a query for a path or height that is not served
)

// App is the application. Its calls must not overlap, and callers must not
// change its replies, which share memory.
type App struct {
	abci.BaseApplication
	opts      Options
	table     *table.Table
	snapshots *snapshots
	accepted  abci.ResponseCheckTx

	membership *Membership  // as committed, or as InitChain gave it
	block      *block       // finalized and not yet committed
	restore    *restore     // under way
	synced     chain.Height // known to survive a crash
	closed     bool
}

type block struct {
	height     chain.Height
	update     *table.Update
	membership *Membership
}

// Open opens the state in dir, or creates it.
func Open(dir string, opts Options) (*App, error) {
	if opts.SnapshotInterval < 0 || opts.SnapshotsKept < 0 || opts.RetainBlocks < 0 {
		return nil, fmt.Errorf("kvstore: the snapshot interval (%d), snapshots kept (%d) and blocks retained (%d) must be 0 or more",
			opts.SnapshotInterval, opts.SnapshotsKept, opts.RetainBlocks)
	}
	if opts.FS == nil {
		opts.FS = vfs.Default
	}
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	opts.SnapshotsKept = cmp.Or(opts.SnapshotsKept, 2)
	t, err := table.Open(opts.FS, opts.FS.PathJoin(dir, "state"))
	if err != nil {
		return nil, fmt.Errorf("open the kvstore in %s: %w", dir, err)
	}
	a := &App{opts: opts, table: t, membership: new(Membership), accepted: abci.ResponseCheckTx{GasWanted: 1}}
	if err := a.load(dir); err != nil {
		return nil, errors.Join(fmt.Errorf("open the kvstore in %s: %w", dir, err), t.Close())
	}
	return a, nil
}

func (a *App) load(dir string) (err error) {
	// Contents without a height are what an interrupted restore left.
	if a.table.Height() == 0 {
		err = a.reset()
	} else {
		err = a.loadMembership()
	}
	if err == nil {
		a.snapshots, err = openSnapshots(a.opts.FS.PathJoin(dir, "snapshots"), a.opts)
	}
	return err
}

func (a *App) loadMembership() error {
	stored, found, err := a.table.Get([]byte(membershipKey))
	if err != nil || !found {
		return err
	}
	if a.membership, err = ParseMembership(stored); err == nil {
		a.membership.limit = a.opts.MaxMembers
	}
	return err
}

// reset forgets all that came before the first commit.
func (a *App) reset() error {
	a.membership, a.block, a.restore = new(Membership), nil, nil
	if a.table.Root().IsZero() {
		return nil
	}
	return a.table.Clear()
}

// Close abandons a snapshot in the making and makes every commit durable. No
// call but Close may follow it.
func (a *App) Close() error {
	if a.closed {
		return nil
	}
	a.closed = true
	a.snapshots.close()
	return a.table.Close()
}

// Info reports the last commit.
func (a *App) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	res := &abci.ResponseInfo{Data: "kvstore", LastBlockHeight: int64(a.table.Height())}
	if root := a.table.Root(); res.LastBlockHeight > 0 {
		res.LastBlockAppHash = root[:]
	}
	return res, nil
}

// InitChain learns the chain's id and members, which the first block stores.
func (a *App) InitChain(_ context.Context, req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	if h := a.table.Height(); h > 0 {
		return nil, fmt.Errorf("kvstore: InitChain at height %d; start a new chain in an empty directory", h)
	}
	m, err := firstMembership(req)
	if err != nil {
		return nil, fmt.Errorf("kvstore: %w", err)
	}
	if err := a.reset(); err != nil {
		return nil, err
	}
	a.membership, m.limit = m, a.opts.MaxMembers
	update, err := a.table.Stage([]table.Pair{m.pair()})
	if err != nil {
		return nil, err
	}
	root := update.Root()
	return &abci.ResponseInitChain{AppHash: root[:]}, nil
}

// Commit stores the finalized block's effects, atomically.
func (a *App) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	b := a.block
	if b == nil {
		return nil, fmt.Errorf("kvstore: Commit without FinalizeBlock after height %d", a.table.Height())
	}
	// After a crash the node replays the blocks above the synced height, so it
	// must not be told to drop one of them.
	retain := a.retainHeight(b.height)
	sync := retain > a.synced+1
	if err := a.table.Commit(b.update, b.height, sync); err != nil {
		return nil, fmt.Errorf("kvstore: %w", err)
	}
	if sync {
		a.synced = b.height
	}
	a.membership, a.block = b.membership, nil
	if every := a.opts.SnapshotInterval; every > 0 && int64(b.height)%every == 0 {
		a.snapshots.start(a.table)
	}
	return &abci.ResponseCommit{RetainHeight: int64(retain)}, nil
}

// retainHeight is the oldest block that the node must keep, or 0 for all.
func (a *App) retainHeight(h chain.Height) chain.Height {
	keep := chain.Height(a.opts.RetainBlocks)
	if keep == 0 || h < keep {
		return 0
	}
	if a.opts.SnapshotInterval > 0 {
		// Whoever joins by a snapshot needs the blocks that follow it.
		return min(h-keep+1, a.snapshots.oldest())
	}
	return h - keep + 1
}
