package chain

import (
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// Certificate is a set of prepares, or of commits, for one block in one round.
// Whether it is a quorum depends on the height's lineup; see package core.
type Certificate struct {
	Kind         VoteKind
	Height       Height
	Round        Round
	Block        Hash
	Endorsements []Endorsement // by ascending signer
}

// Endorsement is what differs between the votes of a certificate.
type Endorsement struct {
	Signer    MemberID
	Slow      bool
	Sig       Signature
	Extension *Extension
}

// Vote rebuilds the vote behind endorsement i.
func (c *Certificate) Vote(i int) Vote {
	e := &c.Endorsements[i]
	return Vote{Kind: c.Kind, Height: c.Height, Round: c.Round, Block: c.Block,
		Slow: e.Slow, Signer: e.Signer, Sig: e.Sig, Extension: e.Extension}
}

// Find returns the place of a signer's endorsement.
func (c *Certificate) Find(id MemberID) (int, bool) {
	return slices.BinarySearchFunc(c.Endorsements, id, func(e Endorsement, id MemberID) int {
		return int(e.Signer) - int(id)
	})
}

// Signers lists who signed, in ascending order.
func (c *Certificate) Signers() []MemberID {
	ids := make([]MemberID, len(c.Endorsements))
	for i := range c.Endorsements {
		ids[i] = c.Endorsements[i].Signer
	}
	return ids
}

// Bare returns the certificate without vote extensions, as a block records it.
func (c *Certificate) Bare() *Certificate {
	if c == nil || !c.extended() {
		return c
	}
	bare := *c
	bare.Endorsements = slices.Clone(c.Endorsements)
	for i := range bare.Endorsements {
		bare.Endorsements[i].Extension = nil
	}
	return &bare
}

func (c *Certificate) extended() bool {
	return slices.ContainsFunc(c.Endorsements, func(e Endorsement) bool { return e.Extension != nil })
}

// WellFormed checks all that needs no lineup.
func (c *Certificate) WellFormed() error {
	if c.Kind != Prepare && c.Kind != Commit || len(c.Endorsements) == 0 || len(c.Endorsements) > MaxMembers {
		return fmt.Errorf("malformed certificate: %d votes of kind %s", len(c.Endorsements), c.Kind)
	}
	for i := range c.Endorsements {
		v := c.Vote(i)
		if err := v.WellFormed(); err != nil {
			return err
		}
		if i > 0 && v.Signer <= c.Endorsements[i-1].Signer {
			return fmt.Errorf("certificate lists member %d twice or out of order", v.Signer)
		}
	}
	return nil
}

func (c *Certificate) put(w *canon.Writer) {
	canon.Put(w, c.Kind)
	canon.Put(w, c.Height)
	canon.Put(w, c.Round)
	w.Fixed(c.Block[:])
	canon.Put(w, len(c.Endorsements))
	for i := range c.Endorsements {
		e := &c.Endorsements[i]
		canon.Put(w, e.Signer)
		w.Bool(e.Slow)
		w.Fixed(e.Sig[:])
	}
}

// Timeouts is a set of timeouts for one round: the proof that it is over.
type Timeouts struct {
	Votes []Vote // by ascending signer; never empty
	// Lock is the prepare certificate of the highest round that they report.
	Lock *Certificate
}

// Height is the height at which the round was given up.
func (t *Timeouts) Height() Height { return t.Votes[0].Height }

// Round is the round that was given up.
func (t *Timeouts) Round() Round { return t.Votes[0].Round }

// WellFormed checks all that needs no lineup.
func (t *Timeouts) WellFormed() error {
	if len(t.Votes) == 0 || len(t.Votes) > MaxMembers {
		return fmt.Errorf("malformed set of %d timeouts", len(t.Votes))
	}
	for i := range t.Votes {
		v := &t.Votes[i]
		if err := v.WellFormed(); err != nil {
			return err
		}
		if v.Kind != Timeout || v.Height != t.Height() || v.Round != t.Round() || i > 0 && v.Signer <= t.Votes[i-1].Signer {
			return fmt.Errorf("the %s of member %d does not belong in this set of timeouts", v.Kind, v.Signer)
		}
	}
	if t.Lock != nil {
		return t.Lock.WellFormed()
	}
	return nil
}

// Entry proves that a quorum reached a round. At most one field is set; the
// zero Entry is the way into round 0.
type Entry struct {
	Timeouts *Timeouts    // for the round before
	Prepared *Certificate // of the round itself
}

// Round is the round that the entry opens.
func (e Entry) Round() Round {
	switch {
	case e.Timeouts != nil:
		return e.Timeouts.Round() + 1
	case e.Prepared != nil:
		return e.Prepared.Round
	}
	return 0
}

// WellFormed checks all that needs no lineup.
func (e Entry) WellFormed() error {
	switch {
	case e.Timeouts != nil && e.Prepared != nil:
		return errors.New("an entry to a round has two proofs")
	case e.Timeouts != nil:
		return e.Timeouts.WellFormed()
	case e.Prepared != nil:
		return e.Prepared.WellFormed()
	}
	return nil
}
