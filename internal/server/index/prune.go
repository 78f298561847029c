package index

import (
	"context"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// minSweep is the fewest pruned blocks worth a pass over the index.
	minSweep = 64
	// sweepKeys is how many keys a pass visits between two writes.
	sweepKeys = 16 << 10
)

// Prune deletes the keys of blocks that the store has pruned, which look-ups
// ignore from the start. It waits until those blocks number half the kept ones,
// so that each key is visited only a few times in its life. It does not hold up
// Add, but may take a while, so call it from a goroutine of its own.
func (x *Index) Prune(ctx context.Context) error {
	x.sweeping.Lock()
	defer x.sweeping.Unlock()
	x.adding.Lock()
	p, base := x.progress, x.store.Base()
	x.adding.Unlock()
	if p.height == 0 || base-p.swept < max(minSweep, (p.height-base)/2) {
		return nil
	}
	for from := []byte{1}; from != nil; {
		err := ctx.Err()
		if err == nil {
			from, err = x.sweep(from, base)
		}
		if err != nil {
			return x.explain(err)
		}
	}
	x.adding.Lock()
	defer x.adding.Unlock()
	// The next block takes this to disk.
	x.progress.swept = base
	return nil
}

// sweep deletes stale keys from one on, and returns where to go on, or nil.
func (x *Index) sweep(from []byte, base chain.Height) (next []byte, err error) {
	var stale [][]byte
	err = x.db.View(from, nil, func(it *pebble.Iterator) error {
		ok := it.First()
		for n := 0; ok && n < sweepKeys; n, ok = n+1, it.Next() {
			if placeOf(it.Key()).Height < base {
				stale = append(stale, slices.Clone(it.Key()))
			}
		}
		if ok {
			next = slices.Clone(it.Key())
		}
		return nil
	})
	if err != nil || len(stale) == 0 {
		return next, err
	}
	return next, x.db.Write(false, func(b *pebble.Batch) error {
		for _, key := range stale {
			if err := b.Delete(key, nil); err != nil {
				return err
			}
		}
		return nil
	})
}
