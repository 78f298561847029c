package chain

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// VoteKind says what a vote asserts.
type VoteKind int8

// The kinds of vote. Their numbers are signed, and so never change.
const (
	Prepare VoteKind = 1 // the block is fit for this round
	Commit  VoteKind = 2 // I have recorded a prepare certificate for it
	Timeout VoteKind = 3 // I give up on this round
	Late    VoteKind = 4 // I hold this final block; never part of a certificate
)

func (k VoteKind) String() string {
	if k < Prepare || k > Late {
		return fmt.Sprintf("vote kind %d", int8(k))
	}
	return [...]string{"prepare", "commit", "timeout", "late vote"}[k-1]
}

// Vote is one member's signed word on one round.
type Vote struct {
	Kind   VoteKind
	Height Height
	Round  Round
	// Block is what is voted for. In a timeout it is the block of the signer's
	// highest prepare certificate, or zero if it has none.
	Block Hash
	// LockRound, in a timeout, is the round of that certificate.
	LockRound Round
	// First, in a timeout, is the block that the signer prepared in round 0.
	First Hash
	// Slow, in a prepare or commit, says that the round's proposal kept the
	// signer waiting for half a timeout or more.
	Slow   bool
	Signer MemberID
	Sig    Signature
	// Extension rides on a commit, under a signature of its own.
	Extension *Extension
}

// Extension is what an application attaches to a commit.
type Extension struct {
	Data []byte
	Sig  Signature
}

// MaxExtensionBytes bounds one vote extension.
const MaxExtensionBytes = 1 << 20

// WellFormed refuses fields that the vote's kind does not have.
func (v *Vote) WellFormed() error {
	ok := v.Height > 0 && v.Round >= 0 && v.Signer >= 0
	plain := !v.Block.IsZero() && v.LockRound == 0 && v.First.IsZero()
	switch v.Kind {
	case Prepare, Commit:
		ok = ok && plain
	case Late:
		ok = ok && plain && v.Round == 0 && !v.Slow
	case Timeout:
		ok = ok && !v.Slow && v.LockRound >= 0 && v.LockRound <= v.Round && (v.LockRound == 0 || !v.Block.IsZero())
	default:
		ok = false
	}
	if !ok || v.Extension != nil && (v.Kind != Commit || len(v.Extension.Data) > MaxExtensionBytes) {
		return fmt.Errorf("malformed %s of member %d at height %d, round %d", v.Kind, v.Signer, v.Height, v.Round)
	}
	return nil
}

// Conflicts reports whether no honest member signs both votes.
func (v *Vote) Conflicts(o *Vote) bool {
	return v.Kind == o.Kind && v.Kind != Late && v.Signer == o.Signer && v.Height == o.Height && v.Round == o.Round &&
		(v.Block != o.Block || v.LockRound != o.LockRound || v.First != o.First)
}

func (v *Vote) putClaim(w *canon.Writer) {
	canon.Put(w, v.Kind)
	canon.Put(w, v.Height)
	canon.Put(w, v.Round)
	w.Fixed(v.Block[:])
	w.Bool(v.Slow)
	if v.Kind == Timeout {
		canon.Put(w, v.LockRound)
		w.Fixed(v.First[:])
	}
}

func (v *Vote) put(w *canon.Writer) {
	v.putClaim(w)
	canon.Put(w, v.Signer)
	w.Fixed(v.Sig[:])
}
