package index

import (
	"bytes"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// intersect lets the exact conditions take turns to skip ahead, so that the
// rarest decides the cost.
func (a *attempt) intersect() (places []place, err error) {
	var key []byte
	next, agreed := atHeight(a.from), 0
	for turn := 0; err == nil; turn++ {
		prefix := a.exact[turn%len(a.exact)].prefix
		if agreed == len(a.exact) {
			// The iterator stands on the place just agreed.
			places, agreed, prefix = append(places, next), 0, a.exact[(turn-1)%len(a.exact)].prefix
			turn--
			a.it.Next()
		} else {
			key = appendPlace(append(key[:0], prefix...), next)
			a.it.SeekGE(key)
		}
		if !a.it.Valid() || !bytes.HasPrefix(a.it.Key(), prefix) {
			break
		}
		at := placeOf(a.it.Key())
		if at.Height > a.to {
			break
		}
		if at != next {
			next, agreed = at, 0
		}
		agreed++
		err = a.spend(1)
	}
	return places, err
}

// collect finds the places that meet a loose condition.
func (a *attempt) collect(c condition) (places []place, err error) {
	if err := a.scan(c, a.from, a.to, func(at place) { places = append(places, at) }); err != nil {
		return nil, err
	}
	slices.SortFunc(places, place.compare)
	return slices.Compact(places), nil
}

// filter keeps the places, which ascend, that also meet some conditions.
func (a *attempt) filter(places []place, exact, loose []condition) (_ []place, err error) {
	for i := 0; i < len(exact)+len(loose) && len(places) > 0 && err == nil; i++ {
		met := make([]bool, len(places))
		if i < len(exact) {
			err = a.lookUp(exact[i], places, met)
		} else {
			err = a.scan(loose[i-len(exact)], places[0].Height, places[len(places)-1].Height, func(at place) {
				if i, ok := slices.BinarySearchFunc(places, at, place.compare); ok {
					met[i] = true
				}
			})
		}
		var kept []place
		for i, at := range places {
			if met[i] {
				kept = append(kept, at)
			}
		}
		places = kept
	}
	return places, err
}

func (a *attempt) lookUp(c condition, places []place, met []bool) (err error) {
	var key []byte
	for i := 0; i < len(places) && err == nil; i++ {
		key = appendPlace(append(key[:0], c.prefix...), places[i])
		met[i] = a.it.SeekGE(key) && bytes.Equal(a.it.Key(), key)
		if err = a.it.Error(); err == nil {
			err = a.spend(1)
		}
	}
	return err
}

// pass moves beyond the keys with a prefix. Most values have one key, and a step
// costs less than a seek, which looks in every flush that is not merged yet.
func (a *attempt) pass(prefix []byte) bool {
	return a.it.Next() && (!bytes.HasPrefix(a.it.Key(), prefix) || a.it.SeekGE(endOf(prefix)))
}

// scan visits the places that meet a condition, value by value. It skips the keys
// of a value that fails, of numbers like it, and those outside the heights.
func (a *attempt) scan(c condition, from, to chain.Height, visit func(place)) (err error) {
	// stem is a key without its place, and hopeless the start of it to skip, if it fails.
	var stem, hopeless []byte
	for ok := a.it.SeekGE(c.prefix); ok && err == nil && bytes.HasPrefix(a.it.Key(), c.prefix); {
		key, work := a.it.Key(), 1
		at := placeOf(key)
		if now := key[:max(1, len(key)-placeSize)]; !bytes.Equal(now, stem) {
			value := string(valueOf(key, a.it.Value()))
			stem, hopeless, work = append(stem[:0], now...), nil, work+len(value)/bytesRead
			if !c.holds(value) {
				if hopeless = stem; c.numbers != nil && len(value) <= maxInlineValue {
					hopeless = stem[:len(stem)-len(value)+len(c.numbers.hopeless(value))]
				}
			}
		}
		switch {
		case hopeless != nil:
			ok = a.pass(hopeless)
		case at.Height > to:
			ok = a.pass(stem)
		case at.Height < from:
			ok = a.it.SeekGE(appendPlace(slices.Clip(stem), atHeight(from)))
		default:
			visit(at)
			ok = a.it.Next()
		}
		err = a.spend(work)
	}
	if err == nil {
		err = a.it.Error()
	}
	return err
}
