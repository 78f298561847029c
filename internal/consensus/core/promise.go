package core

import (
	"bytes"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Promise is what a voter must remember to keep its word: the votes of its
// current round, and what earlier rounds oblige it to report.
type Promise struct {
	Height chain.Height
	Round  chain.Round
	// Entry is the proof by which the voter entered the round.
	Entry chain.Entry
	// Prepared is the block prepared in this round, First that of round 0.
	Prepared, First chain.Hash
	// Lock is the highest prepare certificate recorded. One of this round
	// means that a commit was promised with it.
	Lock      *chain.Certificate
	Extended  bool
	Extension []byte
	Slow      bool
	TimedOut  bool
}

// Committed reports whether the promise includes a commit in its round.
func (p *Promise) Committed() bool { return p.Lock != nil && p.Lock.Round == p.Round }

// Follows checks that p takes back nothing of old. A disk asks this before it
// writes, so that a fault elsewhere stops the node instead of signing twice.
func (p *Promise) Follows(old *Promise) error {
	ok := p.Height > old.Height
	if p.Height == old.Height && p.Round >= old.Round {
		sameLock := old.Lock != nil && p.Lock != nil && p.Lock.Round == old.Lock.Round && p.Lock.Block == old.Lock.Block
		ok = old.Lock == nil || sameLock || p.Lock != nil && p.Lock.Round > old.Lock.Round
		ok = ok && (p.First == old.First || old.First.IsZero() && old.Round == 0 && !old.TimedOut)
		if p.Round == old.Round {
			ok = ok && (p.Prepared == old.Prepared || old.Prepared.IsZero() && !old.TimedOut)
			ok = ok && (!old.Committed() || bytes.Equal(p.Extension, old.Extension))
			ok = ok && (!old.TimedOut || p.TimedOut && (sameLock || p.Lock == nil))
		}
	}
	if !ok {
		return fmt.Errorf("refusing to sign at height %d, round %d: it would contradict what this key signed at height %d, round %d",
			p.Height, p.Round, old.Height, old.Round)
	}
	return nil
}

// Kept is a promise that is on disk, with the blocks that it rests on. It is
// the only source of votes (rule 6).
type Kept struct{ promise Promise }

// Keep runs sync, which must return only once p is on disk.
func Keep(p Promise, sync func() error) (Kept, error) {
	if err := sync(); err != nil {
		return Kept{}, err
	}
	return Kept{p}, nil
}

// Promise is what was kept.
func (k Kept) Promise() Promise { return k.promise }

// Votes are the promise's votes, ready to sign, in the order they were decided.
func (k Kept) Votes(self chain.MemberID) []chain.Vote {
	p := &k.promise
	var votes []chain.Vote
	base := chain.Vote{Height: p.Height, Round: p.Round, Signer: self}
	if !p.Prepared.IsZero() {
		v := base
		v.Kind, v.Block, v.Slow = chain.Prepare, p.Prepared, p.Slow
		votes = append(votes, v)
	}
	if p.Committed() {
		v := base
		v.Kind, v.Block, v.Slow = chain.Commit, p.Lock.Block, p.Slow
		if p.Extended {
			v.Extension = &chain.Extension{Data: p.Extension}
		}
		votes = append(votes, v)
	}
	if p.TimedOut {
		v := base
		v.Kind, v.First = chain.Timeout, p.First
		if p.Lock != nil {
			v.Block, v.LockRound = p.Lock.Block, p.Lock.Round
		}
		votes = append(votes, v)
	}
	return votes
}
