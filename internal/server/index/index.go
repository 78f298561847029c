// Package index finds transactions by hash, and transactions and blocks by
// CometBFT's event queries.
//
// It holds positions only, all derived from the store, so it never syncs: after
// a crash, or a spell of being switched off, Open catches up.
package index

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store"
	"github.com/renown-bft/renown/internal/server/store/disk"
)

// flushEvery bounds the small blocks that a crash makes Open index again. For
// large ones the size of the memory table does.
const flushEvery = 8192

// Index is safe for use by any number of goroutines.
type Index struct {
	store *store.Store
	db    *disk.DB
	// maxWork is how many entries one search may visit.
	maxWork int

	adding   sync.Mutex
	progress progress
	// height is progress.height, for readers.
	height   atomic.Int64
	sweeping sync.Mutex
}

type progress struct {
	// height is the newest one indexed.
	height chain.Height
	// swept is the height below which no key is left.
	swept chain.Height
}

func (p progress) encode() []byte {
	var w canon.Writer
	canon.Put(&w, p.height)
	canon.Put(&w, p.swept)
	return w.Encoded()
}

// Open opens the index of a writable store, and adds every block that has its
// reply. If the context ends first, what was done is kept.
func Open(ctx context.Context, s *store.Store) (*Index, error) {
	return OpenReporting(ctx, s, func(chain.Height) {})
}

// OpenReporting is Open, and reports each height as it comes to it.
func OpenReporting(ctx context.Context, s *store.Store, report func(chain.Height)) (*Index, error) {
	x, err := open(s)
	if err != nil {
		return nil, err
	}
	if err := x.catchUp(ctx, s.Executed(), report); err != nil {
		_ = x.Close() // the first error is the one to report
		return nil, err
	}
	return x, nil
}

// dir is the index's place in data/.
const dir = "index"

func open(s *store.Store) (*Index, error) {
	db, err := disk.OpenDB(s.FS(), s.Path(dir), disk.DBOptions{Version: version, Unlogged: true, MemoryTables: 8 << 20, Tune: tune})
	if err != nil {
		return nil, disk.Explain(s.Home(), err)
	}
	x := &Index{store: s, db: db, maxWork: MaxWork}
	if err := x.readProgress(); err != nil {
		_ = x.Close() // the first error is the one to report
		return nil, err
	}
	return x, nil
}

func tune(opts *pebble.Options) {
	disk.KeepApart(opts, txEventKind, txKind)
	disk.MergeAfter(opts, 16)
}

func (x *Index) readProgress() error {
	value, found, err := x.db.Get([]byte(progressKey))
	if !found {
		return x.explain(err)
	}
	r := canon.NewReader(value)
	x.progress = progress{canon.Get[chain.Height](r), canon.Get[chain.Height](r)}
	if err := r.Finish(); err != nil {
		return x.explain(&disk.DamageError{File: x.db.Dir(), Cause: err})
	}
	x.height.Store(int64(x.progress.height))
	return nil
}

// Close puts the index on disk. Close it before its store.
func (x *Index) Close() error {
	err := x.db.Flush(true)
	if errors.Is(err, disk.ErrClosed) {
		return nil
	}
	return x.explain(cmp.Or(err, x.db.Close()))
}

func (x *Index) explain(err error) error { return disk.Explain(x.store.Home(), err) }

// Height is the newest one indexed.
func (x *Index) Height() chain.Height { return chain.Height(x.height.Load()) }

// Add indexes a block that the store has synced, and first any before it that
// the index lacks. A block that it has already changes nothing.
func (x *Index) Add(h chain.Height, txs []chain.Hash, reply *abci.ResponseFinalizeBlock) error {
	x.adding.Lock()
	defer x.adding.Unlock()
	if h <= x.progress.height {
		return nil
	}
	if err := x.catchUp(context.Background(), h-1, func(chain.Height) {}); err != nil {
		return err
	}
	return x.add(h, txs, reply)
}

func (x *Index) catchUp(ctx context.Context, to chain.Height, report func(chain.Height)) error {
	for {
		h := max(x.progress.height+1, x.store.Base())
		if h > to {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		report(h)
		txs, err := x.store.TxHashes(h)
		var reply *abci.ResponseFinalizeBlock
		if err == nil {
			reply, err = x.store.Reply(h)
		}
		if err == nil {
			err = x.add(h, txs, reply)
		}
		if err != nil && !errors.Is(err, store.ErrPruned) {
			return fmt.Errorf("indexing block %d: %w", h, err)
		}
	}
}

func (x *Index) add(h chain.Height, txs []chain.Hash, reply *abci.ResponseFinalizeBlock) error {
	next := progress{h, cmp.Or(x.progress.swept, h)}
	err := x.db.Write(false, func(b *pebble.Batch) error {
		// Keys go in in about ascending order, which Pebble takes faster.
		return cmp.Or(b.Set([]byte(progressKey), next.encode(), nil), fill(b, h, txs, reply))
	})
	if err != nil {
		return x.explain(err)
	}
	x.progress = next
	x.height.Store(int64(h))
	if h%flushEvery == 0 {
		return x.explain(x.db.Flush(false))
	}
	return nil
}

// fill sets all the keys of a block.
func fill(b *pebble.Batch, h chain.Height, txs []chain.Hash, reply *abci.ResponseFinalizeBlock) error {
	w := writer{batch: b}
	w.events(blockEventKind, Position{Height: h}, reply.Events)
	if len(txs) > 0 {
		w.set(append(w.key[:0], countKind), place{Position: Position{h, len(txs)}}, nil)
	}
	for i, result := range reply.TxResults {
		w.events(txEventKind, Position{h, i}, result.GetEvents())
	}
	w.txs(h, txs)
	return w.err
}

// writer puts one block's keys in a batch.
type writer struct {
	batch *pebble.Batch
	key   []byte
	// tags saves hashing, as a block's events have few.
	tags map[tag][]byte
	err  error
}

type tag struct {
	kind       byte
	event, key string
}

func (w *writer) set(key []byte, at place, value []byte) {
	w.key = appendPlace(key, at)
	if err := w.batch.Set(w.key, value, nil); err != nil {
		w.err = err
	}
}

func (w *writer) txs(h chain.Height, txs []chain.Hash) {
	// Each number is the start of a hash, with the transaction's place in the block as its low bits.
	order := make([]uint64, len(txs))
	for i := range txs {
		order[i] = binary.BigEndian.Uint64(txs[i][:])&^(chain.MaxBlockTxs-1) | uint64(i)
	}
	slices.Sort(order)
	for _, o := range order {
		i := int(o % chain.MaxBlockTxs)
		w.set(append(append(w.key[:0], txKind), txs[i][:hashPrefix]...), place{Position: Position{h, i}}, nil)
	}
}

func (w *writer) events(kind byte, at Position, events []abci.Event) {
	for n := range events[:min(len(events), maxEvents)] {
		e := &events[n]
		for _, a := range e.Attributes {
			if !a.Index || e.Type == "" || a.Key == "" {
				continue
			}
			var long []byte
			if len(a.Value) > maxInlineValue {
				long = []byte(a.Value)
			}
			w.set(appendValue(append(w.key[:0], w.prefix(tag{kind, e.Type, a.Key})...), a.Value), place{at, n}, long)
		}
	}
}

func (w *writer) prefix(t tag) []byte {
	prefix, ok := w.tags[t]
	if !ok {
		if w.tags == nil {
			w.tags = map[tag][]byte{}
		}
		prefix = tagPrefix(t.kind, t.event+"."+t.key)
		w.tags[t] = prefix
	}
	return prefix
}
