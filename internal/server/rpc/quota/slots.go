package quota

import (
	"container/list"
	"context"
	"sync"
)

// Slots bound how much of one kind of work runs at once. Addresses take turns,
// so that one with a thousand calls waiting delays another by one call.
type Slots struct {
	each int

	mu    sync.Mutex
	free  int
	users map[*client]*user
	// turns are the users that wait, the next one first.
	turns list.List
}

// user is an address that holds a slot or waits for one.
type user struct {
	held int
	// waiting has a channel for each call, which is closed to give it a slot.
	waiting list.List
	turn    *list.Element
}

// NewSlots returns so many slots, of which one address may hold each.
func NewSlots(total, each int) *Slots {
	return &Slots{each: each, free: total, users: map[*client]*user{}}
}

// Take waits for a slot, and reports false if the context ends first.
func (s *Slots) Take(ctx context.Context, conn *Conn) bool {
	s.mu.Lock()
	u := s.users[conn.client]
	if u == nil {
		u = new(user)
		s.users[conn.client] = u
	}
	if s.free > 0 && u.held < s.each {
		s.free, u.held = s.free-1, u.held+1
		s.mu.Unlock()
		return true
	}
	given := make(chan struct{})
	place := u.waiting.PushBack(given)
	if u.turn == nil {
		u.turn = s.turns.PushBack(u)
	}
	s.mu.Unlock()

	select {
	case <-given:
		return true
	case <-ctx.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-given:
		s.pass(u)
	default:
		s.dequeue(u, place)
	}
	s.forgetIdle(conn.client, u)
	return false
}

// Give follows a Take that succeeded.
func (s *Slots) Give(conn *Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	u := s.users[conn.client]
	s.pass(u)
	s.forgetIdle(conn.client, u)
}

// pass hands a user's slot to the first in turn that may have one more.
func (s *Slots) pass(from *user) {
	if from.held--; from.turn != nil {
		s.turns.MoveToBack(from.turn)
	}
	for turn := s.turns.Front(); turn != nil; turn = turn.Next() {
		if u := turn.Value.(*user); u.held < s.each {
			u.held++
			s.turns.MoveToBack(turn)
			first := u.waiting.Front()
			s.dequeue(u, first)
			close(first.Value.(chan struct{}))
			return
		}
	}
	s.free++
}

func (s *Slots) dequeue(u *user, place *list.Element) {
	if u.waiting.Remove(place); u.waiting.Len() == 0 {
		s.turns.Remove(u.turn)
		u.turn = nil
	}
}

func (s *Slots) forgetIdle(c *client, u *user) {
	if u.held == 0 && u.turn == nil {
		delete(s.users, c)
	}
}
