package index

import (
	"cmp"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store"
)

// Find gives the first kept place of a transaction, or its latest if it failed there.
func (x *Index) Find(hash chain.Hash) (Position, bool, error) {
	prefix := append([]byte{txKind}, hash[:hashPrefix]...)
	from := appendPlace(slices.Clip(prefix), atHeight(x.store.Base()))
	f := finder{store: x.store, hash: hash}
	err := x.db.View(from, endOf(prefix), func(it *pebble.Iterator) error {
		if f.seek(it, it.First(), it.Next) && it.Next() && f.failedThere() {
			f.seek(it, it.Last(), it.Prev)
		}
		return nil
	})
	if err = cmp.Or(f.err, x.explain(err)); err != nil {
		return Position{}, false, err
	}
	return f.at, f.at.Height > 0, nil
}

// finder holds the last place at which it met its transaction.
type finder struct {
	store *store.Store
	hash  chain.Hash
	at    Position
	err   error
}

// seek steps to a key that is the transaction's, and not only like it.
func (f *finder) seek(it *pebble.Iterator, valid bool, step func() bool) bool {
	for ; valid && f.err == nil; valid = step() {
		at := placeOf(it.Key()).Position
		txs, err := f.store.TxHashes(at.Height)
		if f.note(err); at.Index < len(txs) && txs[at.Index] == f.hash {
			f.at = at
			return true
		}
	}
	return false
}

func (f *finder) failedThere() bool {
	reply, err := f.store.Reply(f.at.Height)
	f.note(err)
	results := reply.GetTxResults()
	return f.at.Index >= len(results) || results[f.at.Index].GetCode() != abci.CodeTypeOK
}

func (f *finder) note(err error) {
	if !errors.Is(err, store.ErrPruned) && !errors.Is(err, store.ErrNotStored) {
		f.err = err
	}
}
