// Package core holds the six safety rules, and nothing else.
//
//  1. Propose. After round 0 a quorum of timeouts binds the leader (Lineup.Bind).
//  2. Prepare. At most once, in the current round, by rule 1 (Voter.Prepare).
//  3. Fast finality. Round-0 prepares from every voter are final (Lineup.Final).
//  4. Commit. On a prepare certificate of the current round (Voter.Commit); a
//     quorum of commits is final (Lineup.Final).
//  5. Timeout. Nothing is signed in a round after giving it up (Voter.TimeOut),
//     and a later round is entered only on proof (Voter.Enter).
//  6. Disk before wire. A vote exists only once its promise is kept (Kept.Votes).
//
// Everything given to this package is well formed and has had its signatures
// checked. It decides what those signatures are worth.
//
// To check the rules, skip paper.go and each branch on Paper.On, which only the
// simulator can make true.
package core

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Lineup is who decides one height. A protocol chooses it; nothing that it
// chooses can make two blocks final while at most f of the weight is Byzantine.
type Lineup struct {
	Height chain.Height
	Voters chain.Voters
	// Leaders holds every voter once, in the order in which they lead rounds.
	Leaders []chain.MemberID
	// Fast allows rule 3.
	Fast bool
	// Extended makes a commit count only with its vote extension.
	Extended bool
	// Paper is zero outside the simulator.
	Paper Paper
}

// Leader leads the round.
func (l *Lineup) Leader(r chain.Round) chain.MemberID { return l.Leaders[int(r)%len(l.Leaders)] }

// Certified checks that c is a quorum of the given kind at this height.
func (l *Lineup) Certified(c *chain.Certificate, kind chain.VoteKind) error {
	if c.Kind != kind || c.Height != l.Height {
		return fmt.Errorf("got a %s certificate of height %d, want %s at %d", c.Kind, c.Height, kind, l.Height)
	}
	var weight chain.Power
	for i := range c.Endorsements {
		e := &c.Endorsements[i]
		if !l.Counts(e.Signer, kind, e.Extension) {
			return fmt.Errorf("the %s of member %d does not count at height %d", kind, e.Signer, l.Height)
		}
		weight += l.Voters.Weight(e.Signer)
	}
	if l.Paper.On() {
		return l.paperQuorum(kind, c.Round, c.Signers())
	}
	return l.quorum(weight, kind)
}

// Counts reports whether such a vote has any weight.
func (l *Lineup) Counts(signer chain.MemberID, kind chain.VoteKind, e *chain.Extension) bool {
	return l.Voters.Has(signer) && (e != nil) == (l.Extended && kind == chain.Commit)
}

func (l *Lineup) quorum(weight chain.Power, kind chain.VoteKind) error {
	if weight < l.Voters.Quorum() {
		return fmt.Errorf("%ss of weight %d at height %d are no quorum of %d", kind, weight, l.Height, l.Voters.Quorum())
	}
	return nil
}

// Final checks that c makes its block final (rules 3 and 4).
func (l *Lineup) Final(c *chain.Certificate) error {
	if l.Unanimous(c) || l.Paper.On() {
		return l.Certified(c, chain.Prepare)
	}
	return l.Certified(c, chain.Commit)
}

// Unanimous reports whether c, if certified, is final by rule 3.
func (l *Lineup) Unanimous(c *chain.Certificate) bool {
	return c.Kind == chain.Prepare && l.FastIn(c.Round) && len(c.Endorsements) == len(l.Voters.IDs())
}

// FastIn reports whether prepares alone can be final in the round.
func (l *Lineup) FastIn(r chain.Round) bool { return l.Fast && r == 0 }

// Backs checks that lock is the prepare certificate that a timeout reports.
func (l *Lineup) Backs(lock *chain.Certificate, timeout *chain.Vote) error {
	if lock == nil && timeout.Block.IsZero() {
		return nil
	}
	if lock == nil || lock.Round != timeout.LockRound || lock.Block != timeout.Block {
		return fmt.Errorf("the timeout of member %d lacks the prepare certificate that it reports", timeout.Signer)
	}
	return l.Certified(lock, chain.Prepare)
}

// Opens checks that a quorum reached the entry's round (rule 5).
func (l *Lineup) Opens(e chain.Entry) error {
	if e.Prepared != nil {
		return l.Certified(e.Prepared, chain.Prepare)
	}
	t := e.Timeouts
	if t == nil {
		return nil
	}
	if t.Height() != l.Height {
		return fmt.Errorf("got timeouts of height %d, want %d", t.Height(), l.Height)
	}
	var weight chain.Power
	for i := range t.Votes {
		if !l.Voters.Has(t.Votes[i].Signer) {
			return fmt.Errorf("the timeout of member %d does not count at height %d", t.Votes[i].Signer, l.Height)
		}
		weight += l.Voters.Weight(t.Votes[i].Signer)
	}
	if l.Paper.On() {
		return l.paperOpens(t)
	}
	if err := l.quorum(weight, chain.Timeout); err != nil {
		return err
	}
	return l.Backs(t.Lock, highest(t.Votes))
}

// highest is the first timeout that reports a certificate of the highest round.
func highest(timeouts []chain.Vote) *chain.Vote {
	best := &timeouts[0]
	for i := range timeouts {
		if v := &timeouts[i]; !v.Block.IsZero() && (best.Block.IsZero() || v.LockRound > best.LockRound) {
			best = v
		}
	}
	return best
}

// Bind returns the blocks of which a leader must propose one, given timeouts
// that open its round (rule 1). None means that it proposes a new block.
func (l *Lineup) Bind(t *chain.Timeouts) []chain.Hash {
	if t == nil || l.Paper.On() {
		return nil
	}
	if t.Lock != nil {
		return []chain.Hash{t.Lock.Block}
	}
	if !l.Fast {
		return nil
	}
	// A block that rule 3 made final has more than f weight in every quorum.
	var bound []chain.Hash
	reported := map[chain.Hash]chain.Power{}
	for i := range t.Votes {
		v := &t.Votes[i]
		before := reported[v.First]
		reported[v.First] += l.Voters.Weight(v.Signer)
		if f := l.Voters.Tolerated(); !v.First.IsZero() && before <= f && reported[v.First] > f {
			bound = append(bound, v.First)
		}
	}
	return bound
}

// Proposal is a block that rule 1 allows in a round. Only Lineup.Allow makes one.
type Proposal struct {
	round chain.Round
	block chain.Hash
	bound bool
}

// Block names the proposed block.
func (p Proposal) Block() chain.Hash { return p.block }

// Bound reports that the timeouts left no choice, so that nobody may veto it.
func (p Proposal) Bound() bool { return p.bound }

// Allow applies rule 1 to a header proposed in the round that t opens, or in
// round 0 if t is nil.
func (l *Lineup) Allow(h *chain.Header, t *chain.Timeouts) (Proposal, error) {
	entry := chain.Entry{Timeouts: t}
	if err := l.Opens(entry); err != nil {
		return Proposal{}, err
	}
	p := Proposal{round: entry.Round(), block: h.Hash()}
	if h.Height != l.Height || h.Round > p.round {
		return Proposal{}, fmt.Errorf("a block of height %d, round %d is proposed at height %d, round %d", h.Height, h.Round, l.Height, p.round)
	}
	bound := l.Bind(t)
	for _, block := range bound {
		p.bound = p.bound || block == p.block
	}
	if len(bound) > 0 && !p.bound {
		return Proposal{}, errors.New("the timeouts bind the leader to another block")
	}
	if !p.bound && (h.Round != p.round || h.Leader != l.Leader(p.round)) {
		return Proposal{}, fmt.Errorf("a new block in round %d names round %d and leader %d", p.round, h.Round, h.Leader)
	}
	return p, nil
}
