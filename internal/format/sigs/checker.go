package sigs

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	voi "github.com/oasisprotocol/curve25519-voi/primitives/ed25519"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// leastBatch is where a batch overtakes single checks; see BenchmarkCrossover.
	leastBatch = 3
	// mostBatch bounds the work that one bad signature can waste, and stays
	// below the size at which the library stops using expanded keys.
	mostBatch = 64
)

// ErrUnknownSigner means that a claim names someone who is not in the roster.
// That proves nothing against the sender: this node may just be behind.
var ErrUnknownSigner = errors.New("unknown signer")

// BadSignatureError names the member whose signature does not hold.
type BadSignatureError struct{ Signer chain.MemberID }

func (e *BadSignatureError) Error() string {
	return fmt.Sprintf("the signature of member %d is wrong", e.Signer)
}

// Checker checks claims against a roster, and remembers those that held. Any
// goroutine may use it. The zero Checker knows no signer.
type Checker struct {
	roster atomic.Pointer[[]*publicKey] // by MemberID
	good   cache

	verified, cached atomic.Uint64
}

type publicKey struct {
	key chain.PubKey
	// expanded is nil for a key that is not on the curve.
	expanded func() *voi.ExpandedPublicKey
}

func newPublicKey(key chain.PubKey) *publicKey {
	return &publicKey{key, sync.OnceValue(func() *voi.ExpandedPublicKey {
		expanded, err := voi.NewExpandedPublicKey(key[:])
		if err != nil {
			return nil
		}
		return expanded
	})}
}

// NewChecker returns a checker that knows the roster's keys.
func NewChecker(roster chain.Roster) *Checker {
	c := new(Checker)
	c.SetRoster(roster)
	return c
}

func (c *Checker) keys() []*publicKey {
	if keys := c.roster.Load(); keys != nil {
		return *keys
	}
	return nil
}

// SetRoster replaces the known keys. It is cheap enough to call for every block.
func (c *Checker) SetRoster(roster chain.Roster) {
	old := c.keys()
	if slices.EqualFunc(old, roster, func(k *publicKey, m chain.Member) bool { return k.key == m.Key }) {
		return
	}
	keys := make([]*publicKey, len(roster))
	for id, m := range roster {
		if id < len(old) && old[id].key == m.Key {
			keys[id] = old[id]
		} else {
			keys[id] = newPublicKey(m.Key)
		}
	}
	c.roster.Store(&keys)
}

// pending is a claim that the cache does not know.
type pending struct {
	claim  *chain.Claim
	key    *voi.ExpandedPublicKey
	triple chain.Hash
}

// Check returns nil if every claim holds. If any signer is unknown it returns
// ErrUnknownSigner and checks nothing; a wrong signature gives a *BadSignatureError.
func (c *Checker) Check(claims []chain.Claim) error {
	keys := c.keys()
	for i := range claims {
		if id := claims[i].Signer; id < 0 {
			return &BadSignatureError{id} // no roster will ever hold it
		} else if int(id) >= len(keys) {
			return fmt.Errorf("%w: member %d, in a roster of %d", ErrUnknownSigner, id, len(keys))
		}
	}
	batch := make([]pending, 0, mostBatch)
	for i := range claims {
		claim := &claims[i]
		key := keys[claim.Signer]
		triple := fingerprint(&key.key, &claim.Sig, claim.Message)
		if c.good.has(triple) || slices.ContainsFunc(batch, func(p pending) bool { return p.triple == triple }) {
			c.cached.Add(1)
			continue
		}
		expanded := key.expanded()
		if expanded == nil {
			return &BadSignatureError{claim.Signer}
		}
		if batch = append(batch, pending{claim, expanded, triple}); len(batch) == mostBatch {
			if err := c.verify(batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
	return c.verify(batch)
}

func (c *Checker) verify(batch []pending) error {
	c.verified.Add(uint64(len(batch)))
	passed := len(batch) >= leastBatch && verifyTogether(batch)
	for _, p := range batch {
		if !passed && !p.verifyAlone() {
			return &BadSignatureError{p.claim.Signer}
		}
		c.good.add(p.triple)
	}
	return nil
}

func (p pending) verifyAlone() bool {
	return voi.VerifyExpandedWithOptions(p.key, p.claim.Message, p.claim.Sig[:], zip215)
}

var verifiers = sync.Pool{New: func() any { return voi.NewBatchVerifier() }}

func verifyTogether(batch []pending) bool {
	v := verifiers.Get().(*voi.BatchVerifier)
	for _, p := range batch {
		v.AddExpandedWithOptions(p.key, p.claim.Message, p.claim.Sig[:], zip215)
	}
	ok := v.VerifyBatchOnly(nil) // nil means crypto/rand
	verifiers.Put(v.Reset())
	return ok
}

// Counts says how a checker has answered claims since it was made.
type Counts struct {
	Verified uint64 // by curve arithmetic
	Cached   uint64 // from memory
}

// Counts is for metrics.
func (c *Checker) Counts() Counts { return Counts{c.verified.Load(), c.cached.Load()} }

// Signer wraps this node's key, so that its own signatures pass unchecked when
// they come back in certificates.
func (c *Checker) Signer(key chain.Signer) chain.Signer { return &ownSigner{key, &c.good} }

type ownSigner struct {
	chain.Signer
	good *cache
}

func (s *ownSigner) Sign(message []byte) chain.Signature {
	key, sig := s.Key(), s.Signer.Sign(message)
	s.good.add(fingerprint(&key, &sig, message))
	return sig
}
