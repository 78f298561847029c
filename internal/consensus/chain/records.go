package chain

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
)

// Bounds on a block's records.
const (
	MaxStatements     = 1024
	MaxStatementBytes = 4 << 20
)

// Records are all that a block holds besides transactions.
type Records struct {
	// Parent makes the block before final. The first block has none.
	Parent *Certificate
	// Updates are what the application gave for the parent, or in InitChain.
	Updates    Updates
	Late       []Vote      // by ascending signer
	Evidence   []Evidence  // by ascending offender
	Statements []Statement // each signer's by ascending Seq
	// Adoption is nil but in the last block under the old rules.
	Adoption *Adoption
}

// WellFormed checks all that needs no state.
func (r *Records) WellFormed() error {
	if len(r.Late) > MaxMembers || len(r.Evidence) > MaxMembers || len(r.Statements) > MaxStatements ||
		len(r.Updates.Validators) > 2*MaxMembers || r.statementBytes() > MaxStatementBytes {
		return errors.New("too many records")
	}
	var errs []error
	if r.Parent != nil {
		errs = append(errs, r.Parent.WellFormed())
		if r.Parent.extended() {
			return errors.New("the parent's certificate carries vote extensions")
		}
	}
	if r.Updates.Params != nil {
		errs = append(errs, r.Updates.Params.Check())
	}
	for i := range r.Late {
		v := &r.Late[i]
		if v.Kind != Late || i > 0 && v.Signer <= r.Late[i-1].Signer {
			return fmt.Errorf("the %s of member %d is out of place among the late votes", v.Kind, v.Signer)
		}
		errs = append(errs, v.WellFormed())
	}
	for i := range r.Evidence {
		e := &r.Evidence[i]
		if i > 0 && e.Vote.Signer <= r.Evidence[i-1].Vote.Signer {
			return fmt.Errorf("the evidence against member %d is repeated or out of order", e.Vote.Signer)
		}
		errs = append(errs, e.WellFormed())
	}
	for i := range r.Statements {
		errs = append(errs, r.Statements[i].WellFormed())
	}
	if r.Adoption != nil {
		errs = append(errs, r.Adoption.WellFormed())
	}
	return errors.Join(errs...)
}

func (r *Records) statementBytes() int {
	size := 0
	for i := range r.Statements {
		size += r.Statements[i].Size()
	}
	return size
}

// What the parts of a block count toward its size. Each bounds an encoding from above.
const (
	headerBytes      = 1024
	endorsementBytes = 80
	updateBytes      = 48
	LateVoteBytes    = 128
	EvidenceBytes    = 768
)

// RequiredBytes is the most that a header and a certificate of so many voters take.
func RequiredBytes(voters int) int64 { return int64(headerBytes + endorsementBytes*voters) }

// Overhead is what the header and records count toward a block's size.
func (r *Records) Overhead() int64 {
	size := headerBytes + updateBytes*len(r.Updates.Validators) + LateVoteBytes*len(r.Late) +
		EvidenceBytes*len(r.Evidence) + r.statementBytes() + r.Adoption.Size()
	if p := r.Updates.Params; p != nil {
		size += len(p.Authority)
	}
	if r.Parent != nil {
		size += endorsementBytes * len(r.Parent.Endorsements)
	}
	return int64(size)
}

// Leaves are the hashed leaves of the records' tree: the parent's certificate,
// the updates, then each late vote, piece of evidence and statement, and any adoption.
func (r *Records) Leaves() []Hash {
	leaves := make([]Hash, 0, 2+len(r.Late)+len(r.Evidence)+len(r.Statements))
	add := func(tag string, size int, put func(*canon.Writer)) {
		w := canon.NewWriter(size)
		w.Text(tag)
		put(w)
		leaves = append(leaves, LeafHash(w.Encoded()))
	}
	if r.Parent != nil {
		add("parent", 64+70*len(r.Parent.Endorsements), r.Parent.put)
	}
	add("updates", 32, r.Updates.put)
	for i := range r.Late {
		add("late", LateVoteBytes, r.Late[i].put)
	}
	for i := range r.Evidence {
		add("evidence", EvidenceBytes, r.Evidence[i].put)
	}
	for i := range r.Statements {
		add("statement", r.Statements[i].Size(), r.Statements[i].put)
	}
	if r.Adoption != nil {
		add("adoption", r.Adoption.Size(), r.Adoption.put)
	}
	return leaves
}

// Root is the header's RecordsRoot.
func (r *Records) Root() Hash { return MerkleRoot(r.Leaves()) }
