package core

import (
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Paper is a published finality rule, which the simulator can put in place of
// the six to show what it gains and how it forks. The zero Paper is no such
// rule: a real node has no other, and none of this file then decides anything.
//
// The rules that papers publish have three things in common. They count heads,
// not weight. Enough prepares are final, in any round and with no commit phase.
// And a round change binds the next leader to nothing.
type Paper struct {
	// Voters are enough when they satisfy Needed of the Groups.
	Groups []Group
	Needed int
	// Owner takes the leader's word for a block's finality. An honest one gives
	// it when enough voters have reported, and most of their weight approves.
	Owner bool
}

// Group is satisfied by Needed of its members.
type Group struct {
	Members []chain.MemberID
	Needed  int
}

// Heads is the rule under which any so many voters are enough.
func Heads(voters chain.Voters, needed int) Paper {
	return Paper{Groups: []Group{{voters.IDs(), needed}}, Needed: 1}
}

// On reports whether a paper's rule replaces the six.
func (p *Paper) On() bool { return p.Needed > 0 }

// Enough reports whether the voters that count satisfy the rule.
func (p *Paper) Enough(counts func(chain.MemberID) bool) bool {
	satisfied := 0
	for _, g := range p.Groups {
		heads := 0
		for _, id := range g.Members {
			if counts(id) {
				heads++
			}
		}
		if heads >= g.Needed {
			satisfied++
		}
	}
	return satisfied >= p.Needed
}

// suffices stands in for a quorum of votes of a kind.
func (l *Lineup) suffices(kind chain.VoteKind, r chain.Round, signed func(chain.MemberID) bool) bool {
	if l.Paper.Owner && kind != chain.Timeout {
		return signed(l.Leader(r))
	}
	return l.Paper.Enough(signed)
}

func (l *Lineup) paperQuorum(kind chain.VoteKind, r chain.Round, signers []chain.MemberID) error {
	if !l.suffices(kind, r, func(id chain.MemberID) bool { return slices.Contains(signers, id) }) {
		return fmt.Errorf("the %ss of members %v at height %d are too few for the paper's rule", kind, signers, l.Height)
	}
	return nil
}

func (l *Lineup) paperOpens(t *chain.Timeouts) error {
	signers := make([]chain.MemberID, len(t.Votes))
	for i := range t.Votes {
		signers[i] = t.Votes[i].Signer
	}
	return l.paperQuorum(chain.Timeout, t.Round(), signers)
}

// like tells whose counted vote is like v: of its kind and round, for its block.
func (t *Tally) like(v *chain.Vote) func(chain.MemberID) bool {
	b := t.boxes[boxKey{v.Kind, v.Round}]
	return func(id chain.MemberID) bool { return b != nil && b.votes[id] != nil && b.votes[id].Block == v.Block }
}

func (t *Tally) paperCertificate(v *chain.Vote) *chain.Certificate {
	if !t.lineup.suffices(v.Kind, v.Round, t.like(v)) {
		return nil
	}
	return t.gather(v)
}

func (t *Tally) paperTimeouts(r chain.Round) *chain.Timeouts {
	if !t.lineup.Paper.Enough(func(id chain.MemberID) bool { return t.Has(chain.Timeout, r, id) }) {
		return nil
	}
	return t.boxes[boxKey{chain.Timeout, r}].timeouts()
}

// Approves is an honest owner's decision on the block of a prepare, given who
// has reported against it. Until the time for reports is up, the silent might too.
func (t *Tally) Approves(v *chain.Vote, against func(chain.MemberID) bool, timeUp bool) bool {
	voters, approves := t.lineup.Voters, t.like(v)
	reported := func(id chain.MemberID) bool { return approves(id) || against(id) }
	var opposed chain.Power
	for _, id := range voters.IDs() {
		if !approves(id) && (!timeUp || against(id)) {
			opposed += voters.Weight(id)
		}
	}
	return t.Weight(v) > opposed && t.lineup.Paper.Enough(reported)
}

// Encode writes the rule in canonical form.
func (p *Paper) Encode(w *canon.Writer) {
	canon.Put(w, p.Needed)
	w.Bool(p.Owner)
	canon.Put(w, len(p.Groups))
	for _, g := range p.Groups {
		canon.PutAll(w, g.Members)
		canon.Put(w, g.Needed)
	}
}

// DecodePaper undoes Paper.Encode.
func DecodePaper(r *canon.Reader) Paper {
	p := Paper{Needed: canon.Get[int](r), Owner: r.Bool()}
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		p.Groups = append(p.Groups, Group{canon.GetAll[chain.MemberID](r), canon.Get[int](r)})
	}
	return p
}
