package index

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Search asks for one page of what matches a query. As in CometBFT's index,
// one event must meet all of the conditions on attributes.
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
	ctx context.Context
	// only is set if the query names a transaction.
	only       *Position
	it         *pebble.Iterator
	work, most int
}

func (x *Index) search(ctx context.Context, q Search, kind byte) (runs []run, err error) {
	s := searcher{plan: plan{from: max(1, x.store.Base()), to: min(x.Height(), x.store.Executed())}, ctx: ctx, most: x.maxWork}
	if q.MaxHeight > 0 {
		s.to = min(s.to, q.MaxHeight)
	}
	if err := s.parse(q.Query, kind); err != nil {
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

func (s *searcher) spend(work int) error {
	if s.work += work; s.work > s.most {
		return fmt.Errorf("%w: it visits more than %d entries of the index; name a value with = 'text', or fewer heights", ErrTooBroad, s.most)
	}
	return s.ctx.Err()
}

func (s *searcher) byHeight() (runs []run, err error) {
	prefix := []byte{countKind}
	for ok := s.it.SeekGE(appendPlace(prefix, atHeight(s.from))); ok && err == nil; ok = s.it.Next() {
		at := placeOf(s.it.Key())
		if !bytes.HasPrefix(s.it.Key(), prefix) || at.Height > s.to {
			break
		}
		runs, err = append(runs, run{Position{Height: at.Height}, at.Index}), s.spend(1)
	}
	return runs, err
}

func (s *searcher) byEvent() (runs []run, err error) {
	var places []place
	loose := s.loose
	if len(s.exact) > 0 {
		places, err = s.intersect()
	} else {
		err = s.scan(loose[0], func(at place) { places = append(places, at) })
		slices.SortFunc(places, place.compare)
		places, loose = slices.Compact(places), loose[1:]
	}
	for ; err == nil && len(loose) > 0 && len(places) > 0; loose = loose[1:] {
		places, err = s.filter(places, loose[0])
	}
	for _, at := range places {
		if n := len(runs); (n == 0 || runs[n-1].first != at.Position) && (s.only == nil || *s.only == at.Position) {
			runs = append(runs, run{at.Position, 1})
		}
	}
	return runs, err
}

// intersect lets the exact conditions take turns to skip ahead, so that the
// rarest decides the cost.
func (s *searcher) intersect() (places []place, err error) {
	var key []byte
	next, agreed := atHeight(s.from), 0
	for turn := 0; err == nil; turn++ {
		prefix := s.exact[turn%len(s.exact)]
		if agreed == len(s.exact) {
			// The iterator stands on the place just agreed.
			places, agreed, prefix = append(places, next), 0, s.exact[(turn-1)%len(s.exact)]
			turn--
			s.it.Next()
		} else {
			key = appendPlace(append(key[:0], prefix...), next)
			s.it.SeekGE(key)
		}
		if !s.it.Valid() || !bytes.HasPrefix(s.it.Key(), prefix) {
			break
		}
		at := placeOf(s.it.Key())
		if at.Height > s.to {
			break
		}
		if at != next {
			next, agreed = at, 0
		}
		agreed++
		err = s.spend(1)
	}
	return places, err
}

// filter keeps the places, which ascend, that also meet the condition.
func (s *searcher) filter(places []place, c looseCondition) (kept []place, err error) {
	s.from, s.to = places[0].Height, places[len(places)-1].Height
	met := make([]bool, len(places))
	err = s.scan(c, func(at place) {
		if i, ok := slices.BinarySearchFunc(places, at, place.compare); ok {
			met[i] = true
		}
	})
	for i, at := range places {
		if met[i] {
			kept = append(kept, at)
		}
	}
	return kept, err
}

// scan visits the places that meet a condition, value by value. It skips the
// keys of a value that fails, and those outside the heights.
func (s *searcher) scan(c looseCondition, visit func(place)) (err error) {
	// stem is a key without its place.
	var stem []byte
	holds := false
	for ok := s.it.SeekGE(c.prefix); ok && err == nil && bytes.HasPrefix(s.it.Key(), c.prefix); {
		key := s.it.Key()
		at := placeOf(key)
		if now := key[:max(1, len(key)-placeSize)]; !bytes.Equal(now, stem) {
			value := valueOf(key, s.it.Value())
			// Reading a number takes time quadratic in its length.
			size := len(value) / 1024
			if err := s.spend(len(value)/maxInlineValue + size*size); err != nil {
				return err
			}
			stem, holds = append(stem[:0], now...), c.holds(string(value))
		}
		switch {
		case !holds || at.Height > s.to:
			ok = s.it.SeekGE(endOf(stem))
		case at.Height < s.from:
			ok = s.it.SeekGE(appendPlace(slices.Clip(stem), atHeight(s.from)))
		default:
			visit(at)
			ok = s.it.Next()
		}
		err = s.spend(1)
	}
	return err
}
