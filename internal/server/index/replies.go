package index

import (
	"bytes"
	"errors"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store"
)

// These ways try the conditions on the stored events themselves. Each pays what it
// can foresee before it reads, so that it reads nothing if another way is quicker.

// What reading a reply costs, in entries of the index.
const (
	workForBlock = 32
	workForTx    = 4
	txsSkipped   = 16   // for one entry
	bytesRead    = 2048 // likewise
)

// readHeights reads every block within the heights.
func (a *attempt) readHeights() (places []place, err error) {
	switch {
	case a.only != nil:
		return a.readPlaces([]place{{Position: *a.only}})
	case a.kind == blockEventKind:
		for h := a.from; h <= a.to && err == nil; h++ {
			places, err = a.read(places, h, 0, func(int) bool { return false })
		}
		return places, err
	}
	err = a.eachCount(a.from, a.to, func(h chain.Height, txs int) (err error) {
		places, err = a.read(places, h, txs*workForTx, func(int) bool { return true })
		return err
	})
	return places, err
}

// eachCount visits the blocks that have transactions.
func (a *attempt) eachCount(from, to chain.Height, visit func(h chain.Height, txs int) error) (err error) {
	prefix := []byte{countKind}
	for ok := a.it.SeekGE(appendPlace(prefix, atHeight(from))); ok && err == nil; ok = a.it.Next() {
		at := placeOf(a.it.Key())
		if !bytes.HasPrefix(a.it.Key(), prefix) || at.Height > to {
			break
		}
		err = visit(at.Height, at.Index)
	}
	return err
}

// readPlaces reads only the transactions, or blocks, at some ascending places.
func (a *attempt) readPlaces(candidates []place) (places []place, err error) {
	for len(candidates) > 0 && err == nil {
		h, n := candidates[0].Height, 1
		for n < len(candidates) && candidates[n].Height == h {
			n++
		}
		inBlock, work := candidates[:n], n*workForTx
		candidates = candidates[n:]
		wanted := func(tx int) bool {
			_, found := slices.BinarySearchFunc(inBlock, tx, func(p place, tx int) int { return p.Index - tx })
			return found && a.kind == txEventKind
		}
		if err = a.eachCount(h, h, func(_ chain.Height, txs int) error { work += txs / txsSkipped; return nil }); err == nil {
			places, err = a.read(places, h, work, wanted)
		}
	}
	return places, err
}

// read adds the matches of one block.
func (a *attempt) read(places []place, h chain.Height, foreseen int, wanted func(tx int) bool) ([]place, error) {
	if err := a.spend(workForBlock + foreseen); err != nil {
		return nil, err
	}
	stored, err := a.store.Events(h, wanted)
	if errors.Is(err, store.ErrPruned) {
		return places, nil
	} else if err != nil {
		return nil, err
	}
	if a.kind == blockEventKind {
		stored.OfTxs = []store.TxEvents{{Events: stored.OfBlock}}
	}
	work := stored.Bytes / bytesRead
	for _, tx := range stored.OfTxs {
		work += len(tx.Events)
		if n := slices.IndexFunc(tx.Events, a.meets); n >= 0 {
			places = append(places, place{Position{h, tx.Index}, n})
		}
	}
	return places, a.spend(work)
}

// meets sees only the attributes that the index holds.
func (p *plan) meets(e abci.Event) bool {
	lacks := func(c condition) bool {
		n := len(e.Type)
		return n == 0 || len(c.tag) <= n+1 || c.tag[:n] != e.Type || c.tag[n] != '.' ||
			!slices.ContainsFunc(e.Attributes, func(a abci.EventAttribute) bool { return a.Index && a.Key == c.tag[n+1:] && c.holds(a.Value) })
	}
	return !slices.ContainsFunc(p.exact, lacks) && !slices.ContainsFunc(p.loose, lacks)
}
