package chain

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// MaxNoteBytes bounds a note, and so a statement, with its attestations.
const MaxNoteBytes = 256 << 10

// Attestation is a member's signature on bytes that only its protocol reads:
// a player's opinion, or a co-signed observation.
type Attestation struct {
	Signer MemberID
	Body   []byte
	Sig    Signature
}

// Note is what one member's protocol says to another's. Its attestations are
// checked before any protocol sees it.
type Note struct {
	Body         []byte
	Attestations []Attestation
}

// Size bounds the note's encoding from above.
func (n *Note) Size() int {
	size := len(n.Body) + 16
	for i := range n.Attestations {
		size += len(n.Attestations[i].Body) + 96
	}
	return size
}

// WellFormed checks the note's size.
func (n *Note) WellFormed() error {
	if size := n.Size(); size > MaxNoteBytes {
		return fmt.Errorf("a note of %d bytes exceeds the limit of %d", size, MaxNoteBytes)
	}
	return nil
}

// Sequence orders one member's statements.
type Sequence int64

// Statement is a note that a member signs for the chain: a ballot, a trust
// list, a game report, an attested observation.
type Statement struct {
	Signer MemberID
	// Seq must exceed that of the signer's last recorded statement, which
	// makes a statement valid once.
	Seq Sequence
	// Height is the height being decided when it was signed.
	Height Height
	Note
	Sig Signature
}

// Size bounds the statement's encoding from above.
func (s *Statement) Size() int { return s.Note.Size() + 112 }

func (s *Statement) putClaim(w *canon.Writer) {
	canon.Put(w, s.Signer)
	canon.Put(w, s.Seq)
	canon.Put(w, s.Height)
	w.Bytes(s.Body)
	canon.Put(w, len(s.Attestations))
	for i := range s.Attestations {
		a := &s.Attestations[i]
		canon.Put(w, a.Signer)
		w.Bytes(a.Body)
		w.Fixed(a.Sig[:])
	}
}

func (s *Statement) put(w *canon.Writer) {
	s.putClaim(w)
	w.Fixed(s.Sig[:])
}
