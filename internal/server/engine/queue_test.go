package engine

import (
	"context"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAQueueKeepsItsOrderWhoeverDoesTheWork(t *testing.T) {
	const adders, each = 4, 5000
	q := newQueue[int]()
	ctx, finish := context.WithCancel(t.Context())
	// Only the queue guards done, so the race detector sees any overlap.
	var added int
	var done []int
	do := func(item int) {
		if done = append(done, item); len(done) == adders*each {
			finish()
		}
	}
	var all sync.WaitGroup
	for range adders {
		all.Go(func() {
			for range each {
				q.edit(func(items []int) []int {
					added++
					return append(items, added)
				})
				if item, ok := q.borrow(); ok {
					do(item)
					q.giveBack()
				}
				q.wake()
			}
		})
	}
	require.NoError(t, q.drain(ctx, func(items []int) error {
		for _, item := range items {
			do(item)
		}
		return nil
	}))
	all.Wait()
	for i, item := range done {
		require.Equal(t, i+1, item)
	}
}

func TestABorrowedQueueGivesNothingElse(t *testing.T) {
	q := newQueue[int]()
	q.add(1)
	_, ok := q.borrow()
	require.True(t, ok)
	q.add(2)
	_, ok = q.borrow()
	require.False(t, ok)
	require.Empty(t, q.take(nil))

	q.giveBack()
	require.Equal(t, []int{2}, q.take(nil))
	q.add(3)
	_, ok = q.borrow()
	require.False(t, ok, "the worker has not finished")
}
