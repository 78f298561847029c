package core

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Tally counts one height's votes. It keeps each voter's first vote of a kind
// in a round; the caller bounds the rounds.
type Tally struct {
	lineup *Lineup
	boxes  map[boxKey]*box
}

type boxKey struct {
	kind  chain.VoteKind
	round chain.Round
}

type box struct {
	votes   map[chain.MemberID]*chain.Vote
	locks   map[chain.MemberID]*chain.Certificate // behind timeouts
	weights map[chain.Hash]chain.Power
	total   chain.Power
}

// NewTally starts a height with no votes.
func NewTally(lineup *Lineup) *Tally { return &Tally{lineup: lineup, boxes: map[boxKey]*box{}} }

// Add counts a vote; a timeout comes with the lock that backs it. It reports
// whether the vote was new, or returns evidence if its signer has equivocated.
func (t *Tally) Add(v *chain.Vote, lock *chain.Certificate) (bool, *chain.Evidence) {
	if v.Height != t.lineup.Height || !t.lineup.Counts(v.Signer, v.Kind, v.Extension) {
		return false, nil
	}
	b := t.boxes[boxKey{v.Kind, v.Round}]
	if b == nil {
		b = &box{votes: map[chain.MemberID]*chain.Vote{}, weights: map[chain.Hash]chain.Power{}}
		t.boxes[boxKey{v.Kind, v.Round}] = b
	}
	if first := b.votes[v.Signer]; first != nil {
		return false, conflict(first, v)
	}
	b.votes[v.Signer] = v
	b.weights[v.Block] += t.lineup.Voters.Weight(v.Signer)
	b.total += t.lineup.Voters.Weight(v.Signer)
	if lock != nil {
		if b.locks == nil {
			b.locks = map[chain.MemberID]*chain.Certificate{}
		}
		b.locks[v.Signer] = lock
	}
	return true, nil
}

func conflict(a, b *chain.Vote) *chain.Evidence {
	if !a.Conflicts(b) {
		return nil
	}
	e := chain.Equivocation(*a, *b)
	return &e
}

// Contradictions returns evidence against those of c's signers who were
// counted for another block.
func (t *Tally) Contradictions(c *chain.Certificate) []chain.Evidence {
	b := t.boxes[boxKey{c.Kind, c.Round}]
	if b == nil || b.weights[c.Block] == b.total {
		return nil
	}
	var found []chain.Evidence
	for i := range c.Endorsements {
		if v := c.Vote(i); b.votes[v.Signer] != nil {
			if e := conflict(b.votes[v.Signer], &v); e != nil {
				found = append(found, *e)
			}
		}
	}
	return found
}

// Vote is a voter's vote of the kind that was counted in the round, or nil.
func (t *Tally) Vote(kind chain.VoteKind, r chain.Round, id chain.MemberID) *chain.Vote {
	if b := t.boxes[boxKey{kind, r}]; b != nil {
		return b.votes[id]
	}
	return nil
}

// Has reports whether there is one.
func (t *Tally) Has(kind chain.VoteKind, r chain.Round, id chain.MemberID) bool {
	return t.Vote(kind, r, id) != nil
}

// Weight is that of the votes like v: of its kind and round, for its block.
func (t *Tally) Weight(v *chain.Vote) chain.Power {
	if b := t.boxes[boxKey{v.Kind, v.Round}]; b != nil {
		return b.weights[v.Block]
	}
	return 0
}

// Certificate gathers the prepares or commits like v, if they are a quorum.
func (t *Tally) Certificate(v *chain.Vote) *chain.Certificate {
	if t.lineup.Paper.On() {
		return t.paperCertificate(v)
	}
	if t.Weight(v) < t.lineup.Voters.Quorum() {
		return nil
	}
	return t.gather(v)
}

func (t *Tally) gather(v *chain.Vote) *chain.Certificate {
	b := t.boxes[boxKey{v.Kind, v.Round}]
	c := &chain.Certificate{Kind: v.Kind, Height: v.Height, Round: v.Round, Block: v.Block,
		Endorsements: make([]chain.Endorsement, 0, len(b.votes))}
	for _, id := range t.lineup.Voters.IDs() {
		if o := b.votes[id]; o != nil && o.Block == v.Block {
			c.Endorsements = append(c.Endorsements, chain.Endorsement{Signer: id, Slow: o.Slow, Sig: o.Sig, Extension: o.Extension})
		}
	}
	return c
}

// Abandoned reports whether more than f weight, and so some honest voter, has
// given up on the round (rule 5).
func (t *Tally) Abandoned(r chain.Round) bool {
	b := t.boxes[boxKey{chain.Timeout, r}]
	return b != nil && b.total > t.lineup.Voters.Tolerated()
}

// Timeouts gathers the round's timeouts, if they are a quorum.
func (t *Tally) Timeouts(r chain.Round) *chain.Timeouts {
	if t.lineup.Paper.On() {
		return t.paperTimeouts(r)
	}
	b := t.boxes[boxKey{chain.Timeout, r}]
	if b == nil || b.total < t.lineup.Voters.Quorum() {
		return nil
	}
	return b.timeouts()
}

func (b *box) timeouts() *chain.Timeouts {
	votes := make([]chain.Vote, 0, len(b.votes))
	for _, v := range b.votes {
		votes = append(votes, *v)
	}
	slices.SortFunc(votes, func(a, b chain.Vote) int { return cmp.Compare(a.Signer, b.Signer) })
	return &chain.Timeouts{Votes: votes, Lock: b.locks[highest(votes).Signer]}
}
