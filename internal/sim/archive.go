package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// keptSnapshots is how many an app keeps. It takes one at the first block, and
// then once in each round timeout of block time.
const keptSnapshots = 10

// milestone is what every node that has a block derives from it. It is worked out
// once a snapshot is asked for, and then for all, so other runs pay nothing.
type milestone struct {
	finals []chain.Final // up to this one
	after  *standing.State
	// shelf has the snapshots that an app keeps by then, the oldest first.
	shelf []*shelved
	// app is taken by the next milestone.
	app *app
}

type shelved struct {
	*abci.Snapshot
	chunks [][]byte
}

// milestone gives that of a chain's last block.
func (w *world) milestone(finals []chain.Final) *milestone {
	known, at := len(finals), func(h int) *milestone { return w.joins.milestones[finals[h-1].Certificate.Block] }
	for known > 0 && at(known) == nil {
		known--
	}
	m := &milestone{after: w.genesis}
	if known > 0 {
		m = at(known)
	}
	for h := known + 1; h <= len(finals); h++ {
		m = w.nextMilestone(m, finals[:h:h])
		w.joins.milestones[finals[h-1].Certificate.Block] = m
	}
	return m
}

func (w *world) nextMilestone(last *milestone, finals []chain.Final) *milestone {
	b := finals[len(finals)-1].Block
	m := &milestone{finals: finals, after: last.after.Apply(&b.Head), shelf: last.shelf, app: last.app}
	if last.app = nil; m.app == nil {
		m.app = &app{values: map[string]string{}}
		for _, f := range last.finals {
			m.app.run(f.Block, w.keys)
		}
	}
	m.app.run(b, w.keys)
	period := func(s *standing.State) time.Duration { return time.Duration(s.Time-epoch) / w.plan.RoundTimeout }
	if len(finals) == 1 || period(m.after) > period(last.after) {
		x := &shelved{chunks: m.app.chunks()}
		x.Snapshot = snapshotOf(b.Header.Height, x.chunks)
		m.shelf = append(slices.Clone(m.shelf[max(len(m.shelf)+1-keptSnapshots, 0):]), x)
		w.joins.roots[m.app.hash] = chain.Hash(x.Hash)
		w.joins.chunks = max(w.joins.chunks, len(x.chunks))
	}
	return m
}

// pastOf gives the replay window and the block times of a chain.
func pastOf(finals []chain.Final) (window, history []byte) {
	var txs, times canon.Writer
	for _, f := range finals {
		canon.Put(&times, f.Block.Header.Time)
		canon.Put(&txs, f.Block.Txs.Len())
		for _, hash := range f.Block.Txs.Hashes {
			txs.Fixed(hash[:])
		}
	}
	return txs.Encoded(), times.Encoded()
}

// archive is a node's disk and app, as its snapshot server reads them.
type archive struct{ *node }

var errNotKept = errors.New("this node does not have it")

func (a archive) Base() chain.Height { return chain.Height(a.disk.pruned) + 1 }

func (a archive) Latest() chain.Height { return chain.Height(len(a.disk.finals)) }

func (archive) Lacks(err error) bool { return errors.Is(err, errNotKept) }

// before gives the blocks before a height, which may be so far ahead of the latest.
func (a archive) before(h, ahead chain.Height) ([]chain.Final, error) {
	if h < a.Base() || h > a.Latest()+ahead {
		return nil, fmt.Errorf("height %d: %w", h, errNotKept)
	}
	return a.disk.finals[:h-1], nil
}

func (a archive) Final(h chain.Height) (chain.Final, error) {
	if _, err := a.before(h, 0); err != nil {
		return chain.Final{}, err
	}
	return a.disk.finals[h-1], nil
}

func (a archive) Head(h chain.Height) (*chain.Head, *chain.Certificate, error) {
	f, err := a.Final(h)
	if err != nil {
		return nil, nil, err
	}
	return &f.Block.Head, f.Certificate, nil
}

func (a archive) State(h chain.Height) (*standing.State, error) {
	finals, err := a.before(h, 1)
	if err != nil {
		return nil, err
	}
	return a.w.milestone(finals).after, nil
}

func (a archive) Past(upTo chain.Height, _ int) (window, history []byte, err error) {
	finals, err := a.before(upTo+1, 1)
	window, history = pastOf(finals)
	return window, history, err
}

func (a archive) shelf() []*shelved { return a.w.milestone(a.disk.finals).shelf }

func (a archive) ListSnapshots(context.Context) (*abci.ResponseListSnapshots, error) {
	list := new(abci.ResponseListSnapshots)
	for _, x := range a.shelf() {
		list.Snapshots = append(list.Snapshots, x.Snapshot)
	}
	return list, nil
}

func (a archive) LoadSnapshotChunk(_ context.Context, req *abci.RequestLoadSnapshotChunk) (*abci.ResponseLoadSnapshotChunk, error) {
	shelf := a.shelf()
	x := shelf[slices.IndexFunc(shelf, func(x *shelved) bool { return x.Height == req.Height })]
	return &abci.ResponseLoadSnapshotChunk{Chunk: x.chunks[req.Chunk]}, nil
}
