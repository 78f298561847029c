package index

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
)

// way is one way to find places. The index keeps no statistics, so only trying
// shows which is cheapest.
type way func(*attempt) ([]place, error)

// attempt is a way being tried.
type attempt struct {
	*searcher
	work, most int
	// Once its work reaches pauseAt, it gives the others their turn by yield.
	pauseAt int
	yield   func(struct{}) bool

	number int
	resume func() (struct{}, bool)
	places []place
	err    error
}

// stride is the work of one turn.
const stride = 256

var errOvertaken = errors.New("another way was quicker")

// race lets the ways take turns, each with as much work as the others, and gives
// what the first to finish has found. The first way may do all the work that a
// search is allowed, and the rest share as much again.
func (s *searcher) race(ways ...way) (winner int, places []place, err error) {
	running := make([]*attempt, len(ways))
	for i, find := range ways {
		a := &attempt{searcher: s, most: s.most, number: i}
		if i > 0 {
			a.most /= len(ways) - 1
		}
		resume, stop := iter.Pull(func(yield func(struct{}) bool) {
			a.yield = yield
			a.places, a.err = find(a)
		})
		defer stop()
		a.resume, running[i] = resume, a
	}
	for len(running) > 0 {
		a := slices.MinFunc(running, func(a, b *attempt) int { return a.work - b.work })
		a.pauseAt = a.work + stride
		if _, paused := a.resume(); paused {
			continue
		}
		if err := cmp.Or(s.it.Error(), a.err); !errors.Is(err, ErrTooBroad) {
			return a.number, a.places, err
		}
		running = slices.DeleteFunc(running, func(b *attempt) bool { return b == a })
		a.places = nil
	}
	return 0, nil, s.tooBroad()
}

func (s *searcher) tooBroad() error {
	return fmt.Errorf("%w: it visits more than %d entries of the index, whichever condition leads; add one that fewer events meet, or search fewer heights", ErrTooBroad, s.most)
}

// spend counts work. Afterwards the iterator stands where it did, but its key and
// value must be read again.
func (a *attempt) spend(work int) error {
	if a.work += work; a.work > a.most {
		return ErrTooBroad
	}
	if a.work < a.pauseAt {
		return nil
	}
	if err := cmp.Or(a.ctx.Err(), a.it.Error()); err != nil {
		return err
	}
	// No key is as high as this.
	key := []byte{0xff}
	if a.it.Valid() {
		key = bytes.Clone(a.it.Key())
	}
	if !a.yield(struct{}{}) {
		return errOvertaken
	}
	a.it.SeekGE(key)
	return nil
}
