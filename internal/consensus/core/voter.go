package core

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Voter is one member's voting at one height. Its methods only make promises;
// the votes follow once those are on disk.
type Voter struct {
	lineup  *Lineup
	promise Promise
	unsaved bool
}

// NewVoter starts a height in round 0, or where a promise from before a
// restart left it.
func NewVoter(lineup *Lineup, before Promise) *Voter {
	if before.Height != lineup.Height {
		before = Promise{Height: lineup.Height}
	}
	return &Voter{lineup: lineup, promise: before}
}

// Promise is all that the voter has decided, on disk or not.
func (v *Voter) Promise() *Promise { return &v.promise }

// Round is the current round.
func (v *Voter) Round() chain.Round { return v.promise.Round }

// Enter moves to a later round on proof that a quorum got there (rule 5), and
// reports whether it moved.
func (v *Voter) Enter(e chain.Entry) (bool, error) {
	if e.Round() <= v.promise.Round {
		return false, nil
	}
	if err := v.lineup.Opens(e); err != nil {
		return false, err
	}
	p := v.promise
	v.promise = Promise{Height: p.Height, Round: e.Round(), Entry: e, First: p.First, Lock: p.Lock}
	return true, nil
}

// signsIn reports whether a prepare or commit may still be signed in the round.
func (v *Voter) signsIn(r chain.Round) bool {
	return r == v.promise.Round && !v.promise.TimedOut
}

// MayPrepare reports whether Prepare would promise anything.
func (v *Voter) MayPrepare(p Proposal) bool {
	return !p.block.IsZero() && v.signsIn(p.round) && v.promise.Prepared.IsZero()
}

// Prepare promises a prepare, if rule 2 allows one. The caller holds the block.
func (v *Voter) Prepare(p Proposal, slow bool) {
	if !v.MayPrepare(p) {
		return
	}
	v.mark(slow)
	v.promise.Prepared = p.block
	if p.round == 0 {
		v.promise.First = p.block
	}
}

// MayCommit reports whether Commit would promise anything for a certificate of the round.
func (v *Voter) MayCommit(r chain.Round) bool { return v.signsIn(r) && !v.promise.Committed() }

// Commit records a prepare certificate and promises a commit, if rule 4 allows
// one. The caller holds the block.
func (v *Voter) Commit(c *chain.Certificate, slow bool, extension []byte) error {
	if !v.MayCommit(c.Round) {
		return nil
	}
	if err := v.lineup.Certified(c, chain.Prepare); err != nil {
		return err
	}
	v.mark(slow)
	v.promise.Lock = c
	v.promise.Extended, v.promise.Extension = v.lineup.Extended, extension
	return nil
}

// mark notes a new vote. The round's first one settles Slow for both.
func (v *Voter) mark(slow bool) {
	if v.promise.Prepared.IsZero() && !v.promise.Committed() {
		v.promise.Slow = slow
	}
	v.unsaved = true
}

// TimeOut gives up on the current round (rule 5).
func (v *Voter) TimeOut() {
	if !v.promise.TimedOut {
		v.promise.TimedOut, v.unsaved = true, true
	}
}

// Unsaved returns the promise if it has grown since the last call.
func (v *Voter) Unsaved() (Promise, bool) {
	grown := v.unsaved
	v.unsaved = false
	return v.promise, grown
}
