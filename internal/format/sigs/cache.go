package sigs

import (
	"crypto/sha256"
	"sync"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// generationSize holds the votes of several heights at chain.MaxMembers, in
// about a megabyte.
const generationSize = 14_000

// fingerprint names a (key, signature, message) triple. It covers the key
// rather than the member's id, so it holds under any roster.
func fingerprint(key *chain.PubKey, sig *chain.Signature, message []byte) chain.Hash {
	var short [256]byte
	return sha256.Sum256(append(append(append(short[:0], key[:]...), sig[:]...), message...))
}

// cache remembers at least the last generationSize good triples, and at most
// twice as many.
type cache struct {
	mu         sync.Mutex
	young, old map[chain.Hash]struct{}
}

func (c *cache) has(triple chain.Hash) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, ok := c.young[triple]
	if !ok {
		_, ok = c.old[triple]
	}
	return ok
}

func (c *cache) add(triple chain.Hash) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.young) >= generationSize {
		clear(c.old)
		c.young, c.old = c.old, c.young
	}
	if c.young == nil {
		c.young = make(map[chain.Hash]struct{})
	}
	c.young[triple] = struct{}{}
}
