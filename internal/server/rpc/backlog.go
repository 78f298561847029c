package rpc

import (
	"sync"

	"github.com/renown-bft/renown/internal/server/rpc/quota"
)

// backlog charges a websocket's waiting messages to the server's budget, once
// they are no longer small.
type backlog struct {
	claim *quota.Claim

	mu    sync.Mutex
	bytes int
}

// admit reports false if the message must be answered before more is read.
func (b *backlog) admit(bytes int) bool {
	if b.change(bytes) {
		return true
	}
	b.remove(bytes)
	return false
}

func (b *backlog) remove(bytes int) { b.change(-bytes) }

func (b *backlog) change(by int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	before := b.bytes / smallBytes
	b.bytes += by
	steps := b.bytes / smallBytes
	return steps == before || b.claim.Hold(steps*smallBytes)
}
