package index

import (
	"context"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/store"
)

// Search asks for one page of what matches a query. As in CometBFT's index,
// one event must meet all of the conditions on attributes, and one value all
// the bounds on a number.
type Search struct {
	// Query is in CometBFT's query language.
	Query      string
	Descending bool
	// Offset is how many matches to skip, and Limit the most to return.
	Offset, Limit int
	// MaxHeight hides later blocks, unless it is 0.
	MaxHeight chain.Height
}

// run is count matches in a row: transactions of one block, or blocks.
type run struct {
	first Position
	count int
}

// Txs gives one page of the transactions that match, and how many do in all.
func (x *Index) Txs(ctx context.Context, s Search) (found []Position, total int, err error) {
	runs, err := x.search(ctx, s, txEventKind)
	total = page(runs, s, func(first Position, i int) { found = append(found, Position{first.Height, first.Index + i}) })
	return found, total, err
}

// Blocks gives one page of the heights that match, and how many do in all.
func (x *Index) Blocks(ctx context.Context, s Search) (found []chain.Height, total int, err error) {
	runs, err := x.search(ctx, s, blockEventKind)
	total = page(runs, s, func(first Position, i int) { found = append(found, first.Height+chain.Height(i)) })
	return found, total, err
}

func page(runs []run, s Search, emit func(first Position, i int)) (total int) {
	if s.Descending {
		slices.Reverse(runs)
	}
	left := s.Limit
	for _, r := range runs {
		for i := max(0, max(0, s.Offset)-total); i < r.count && left > 0; i, left = i+1, left-1 {
			if s.Descending {
				emit(r.first, r.count-1-i)
			} else {
				emit(r.first, i)
			}
		}
		total += r.count
	}
	return total
}

// searcher carries out one plan.
type searcher struct {
	plan
	ctx   context.Context
	store *store.Store
	kind  byte
	// only is set if the query names a transaction.
	only *Position
	it   *pebble.Iterator
	most int
}

func (x *Index) search(ctx context.Context, q Search, kind byte) (runs []run, err error) {
	s := searcher{plan: plan{from: max(1, x.store.Base()), to: min(x.Height(), x.store.Executed())}, ctx: ctx, store: x.store, kind: kind, most: x.maxWork}
	if q.MaxHeight > 0 {
		s.to = min(s.to, q.MaxHeight)
	}
	if err := s.parse(q.Query, kind); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, hash := range s.hashes {
		at, found, err := x.Find(hash)
		if !found || hash != s.hashes[0] {
			return nil, err
		}
		s.only, s.from, s.to = &at, max(s.from, at.Height), min(s.to, at.Height)
	}
	byEvent := len(s.exact)+len(s.loose) > 0
	switch {
	case s.from > s.to:
		return nil, nil
	case !byEvent && s.only != nil:
		return []run{{*s.only, 1}}, nil
	case !byEvent && kind == blockEventKind:
		return []run{{Position{Height: s.from}, int(s.to - s.from + 1)}}, nil
	}
	err = x.db.View(nil, nil, func(it *pebble.Iterator) (err error) {
		if s.it = it; byEvent {
			runs, err = s.byEvent()
		} else {
			runs, err = s.byHeight()
		}
		return err
	})
	if err != nil {
		return nil, x.explain(err)
	}
	return runs, nil
}

func (s *searcher) byHeight() (runs []run, err error) {
	_, _, err = s.race(func(a *attempt) ([]place, error) {
		return nil, a.eachCount(s.from, s.to, func(h chain.Height, txs int) error {
			runs = append(runs, run{Position{Height: h}, txs})
			return a.spend(1)
		})
	})
	return runs, err
}

func (s *searcher) byEvent() (runs []run, err error) {
	places, err := s.match()
	for _, at := range places {
		if n := len(runs); (n == 0 || runs[n-1].first != at.Position) && (s.only == nil || *s.only == at.Position) {
			runs = append(runs, run{at.Position, 1})
		}
	}
	return runs, err
}

// match starts from the narrowest condition, and then tries the others on what
// that has left: in the index or on the stored events, whichever is quicker.
func (s *searcher) match() ([]place, error) {
	var ways []way
	if len(s.exact) > 0 {
		ways = append(ways, (*attempt).intersect)
	}
	firstLoose := len(ways)
	for _, c := range s.loose {
		ways = append(ways, func(a *attempt) ([]place, error) { return a.collect(c) })
	}
	if len(s.loose) > 0 {
		ways = append(ways, (*attempt).readHeights)
	}
	winner, places, err := s.race(ways...)
	exact, loose := s.exact, slices.Clone(s.loose)
	switch i := winner - firstLoose; {
	case i < 0:
		exact = nil
	case i < len(loose):
		loose = slices.Delete(loose, i, i+1)
	default:
		exact, loose = nil, nil
	}
	if err == nil && len(exact)+len(loose) > 0 {
		_, places, err = s.race(
			func(a *attempt) ([]place, error) { return a.filter(places, exact, loose) },
			func(a *attempt) ([]place, error) { return a.readPlaces(places) })
	}
	return places, err
}
