package engine

import (
	"context"
	"sync"
)

// queue holds work that is done in order, by one goroutine at a time. Adding
// never blocks, since it happens under the replica's lock; each use says what
// bounds it. Whoever adds, or gives the queue back, must call wake afterwards.
type queue[T any] struct {
	mu       sync.Mutex
	items    []T
	draining bool
	borrowed bool
	ready    chan struct{}
}

func newQueue[T any]() *queue[T] { return &queue[T]{ready: make(chan struct{}, 1)} }

func (q *queue[T]) add(item T) { q.edit(func(items []T) []T { return append(items, item) }) }

func (q *queue[T]) edit(change func([]T) []T) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.items = change(q.items)
}

// wake rouses the worker, if it has something to do.
func (q *queue[T]) wake() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.items) > 0 && !q.draining && !q.borrowed {
		select {
		case q.ready <- struct{}{}:
		default:
		}
	}
}

// drain is the worker. It gives handle all that waits, again and again, until ctx
// ends or it fails.
func (q *queue[T]) drain(ctx context.Context, handle func([]T) error) error {
	var taken []T
	for ctx.Err() == nil {
		if taken = q.take(taken); len(taken) > 0 {
			if err := handle(taken); err != nil {
				return err
			}
			continue
		}
		select {
		case <-q.ready:
		case <-ctx.Done():
		}
	}
	return nil
}

// take reuses what was taken last for the items to come.
func (q *queue[T]) take(spare []T) (taken []T) {
	clear(spare)
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.draining = len(q.items) > 0 && !q.borrowed; !q.draining {
		return spare[:0]
	}
	taken, q.items = q.items, spare[:0]
	return taken
}

// borrow takes an item that waits alone for an idle worker. No other is taken
// until giveBack.
func (q *queue[T]) borrow() (item T, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.items) != 1 || q.draining || q.borrowed {
		return item, false
	}
	item, q.borrowed = q.items[0], true
	clear(q.items)
	q.items = q.items[:0]
	return item, true
}

func (q *queue[T]) giveBack() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.borrowed = false
}
