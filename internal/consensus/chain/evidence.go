package chain

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// Evidence proves that a member signed what no honest member signs: two votes
// that conflict, or a vote for a block that is invalid on its face. Exactly
// one of Other and Header is set.
type Evidence struct {
	Vote   Vote
	Other  *Vote
	Header *Header
}

// Equivocation makes evidence of two conflicting votes.
func Equivocation(a, b Vote) Evidence {
	a.Extension, b.Extension = nil, nil
	return Evidence{Vote: a, Other: &b}
}

// WellFormed checks that the evidence, if its signatures hold, is proof.
func (e *Evidence) WellFormed() error {
	if err := e.Vote.WellFormed(); err != nil {
		return err
	}
	switch {
	case (e.Other == nil) == (e.Header == nil):
		return errors.New("evidence needs either a second vote or a header")
	case e.Vote.Extension != nil || e.Other != nil && e.Other.Extension != nil:
		return errors.New("evidence carries a vote extension")
	case e.Header != nil:
		if len(e.Header.AppHash) > MaxAppHashBytes || !e.Header.Refutes(&e.Vote) {
			return fmt.Errorf("the header in the evidence against member %d proves nothing", e.Vote.Signer)
		}
		return nil
	case !e.Vote.Conflicts(e.Other):
		return fmt.Errorf("the votes in the evidence against member %d do not conflict", e.Vote.Signer)
	}
	return e.Other.WellFormed()
}

// Refutes reports whether v prepares this header although it is of another
// height, or of a round that had not begun.
func (h *Header) Refutes(v *Vote) bool {
	return v.Kind == Prepare && (h.Height != v.Height || h.Round > v.Round) && h.Hash() == v.Block
}

func (e *Evidence) put(w *canon.Writer) {
	e.Vote.put(w)
	w.Bool(e.Other != nil)
	if e.Other != nil {
		e.Other.put(w)
	}
	if e.Header != nil {
		e.Header.put(w)
	}
}
