package engine

import (
	"context"
	"sync"
)

// queue hands work to one goroutine. Adding never blocks, since it happens
// under the replica's lock; each use says what bounds it.
type queue[T any] struct {
	mu    sync.Mutex
	items []T
	ready chan struct{}
}

func newQueue[T any]() *queue[T] { return &queue[T]{ready: make(chan struct{}, 1)} }

func (q *queue[T]) add(item T) { q.edit(func(items []T) []T { return append(items, item) }) }

func (q *queue[T]) edit(change func([]T) []T) {
	q.mu.Lock()
	q.items = change(q.items)
	q.mu.Unlock()
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

// drain gives handle all that waits, again and again, until ctx ends or it fails.
func (q *queue[T]) drain(ctx context.Context, handle func([]T) error) error {
	var taken []T
	for {
		select {
		case <-q.ready:
		case <-ctx.Done():
			return nil
		}
		q.mu.Lock()
		taken, q.items = q.items, taken[:0]
		q.mu.Unlock()
		if len(taken) > 0 && ctx.Err() == nil {
			if err := handle(taken); err != nil {
				return err
			}
		}
		clear(taken)
	}
}
