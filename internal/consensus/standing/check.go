package standing

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// statementWindow is for how many heights a statement stays valid.
const statementWindow chain.Height = 10_000

// CheckFinal checks a well-formed block and certificate, whose signatures hold,
// as the next of the chain.
func (s *State) CheckFinal(f chain.Final) error {
	if err := s.LineupWith(f.Block.Records.Updates).Final(f.Certificate); err != nil {
		return err
	}
	return s.Check(f.Block)
}

// Check says why a well-formed block, whose signatures hold, cannot come next.
// It leaves out what depends on a node's own clock and application.
func (s *State) Check(b *chain.Block) error {
	if err := s.CheckHead(&b.Head); err != nil {
		return err
	}
	// What must be recorded always fits, so that no parameter can halt the chain.
	r := &b.Records
	required := chain.Records{Parent: r.Parent, Updates: r.Updates, Adoption: r.Adoption}
	if size, limit := b.Size(), s.ParamsWith(r.Updates).BlockBytes(); size > max(limit, required.Overhead()) {
		return fmt.Errorf("block %d has %d bytes, over the limit of %d", s.Height, size, limit)
	}
	return nil
}

// CheckHead is Check without the transactions.
func (s *State) CheckHead(b *chain.Head) error {
	h := &b.Header
	switch {
	case h.Height != s.Height:
		return fmt.Errorf("got block %d, want %d", h.Height, s.Height)
	case h.Parent != s.Parent:
		return fmt.Errorf("block %d follows %s, want %s", h.Height, h.Parent, s.Parent)
	case h.StateHash != s.hash:
		return fmt.Errorf("the scores differ: block %d has state hash %s, this node %s", h.Height, h.StateHash, s.hash)
	case h.Time <= s.Time:
		return fmt.Errorf("block %d is no later than its parent", h.Height)
	case h.Leader != s.lineup.Leader(h.Round):
		return fmt.Errorf("block %d names member %d, who does not lead round %d", h.Height, h.Leader, h.Round)
	case h.FollowUp != 0 && h.FollowUp != s.NextFollowUp():
		return fmt.Errorf("block %d is follow-up %d, want %d", h.Height, h.FollowUp, s.NextFollowUp())
	}
	if err := s.checkRecords(&b.Records); err != nil {
		return fmt.Errorf("block %d: %w", h.Height, err)
	}
	return nil
}

// NextFollowUp is the next header's FollowUp if its leader has no work.
func (s *State) NextFollowUp() chain.FollowUp { return min(s.Last.FollowUp+1, chain.MaxFollowUp) }

func (s *State) checkRecords(r *chain.Records) error {
	if s.First() != (r.Parent == nil) {
		return errors.New("every block but the first must record its parent's certificate")
	}
	if c := r.Parent; c != nil {
		if c.Block != s.Parent {
			return fmt.Errorf("it records a certificate for %s, not for its parent", c.Block.Short())
		}
		if err := s.Last.Lineup.Final(c); err != nil {
			return err
		}
	}
	if err := s.Chain.Supports(s.ParamsWith(r.Updates)); err != nil {
		return err
	}
	if r.Adoption != nil {
		if err := s.CheckAdoption(r.Adoption); err != nil {
			return err
		}
	}
	for i := range r.Late {
		if err := s.CheckLate(&r.Late[i]); err != nil {
			return err
		}
	}
	if p := s.ParamsWith(r.Updates); len(r.Evidence) > s.MostEvidence(p) {
		return fmt.Errorf("it records %d bytes of evidence, over evidence.max_bytes of %d", len(r.Evidence)*chain.EvidenceBytes, p.EvidenceBytes)
	}
	for i := range r.Evidence {
		if err := s.CheckEvidence(&r.Evidence[i]); err != nil {
			return err
		}
	}
	for i := range r.Statements {
		if _, err := s.CheckStatement(&r.Statements[i], r.Statements[:i]); err != nil {
			return err
		}
	}
	return nil
}

// CheckLate says why the next block cannot record a late vote.
func (s *State) CheckLate(v *chain.Vote) error {
	a := s.Attendance(v.Signer)
	switch {
	case !a.Asked():
		return fmt.Errorf("member %d sent a late vote but is not asked to answer", v.Signer)
	case v.Height <= a.Answered || v.Height >= s.Height:
		return fmt.Errorf("the late vote of member %d is for height %d, want %d to %d", v.Signer, v.Height, a.Answered+1, s.Height-1)
	case v.Height == s.Height-1 && v.Block != s.Parent:
		return fmt.Errorf("the late vote of member %d is for another block %d", v.Signer, v.Height)
	}
	return nil
}

// CheckEvidence says why the next block cannot record evidence. A member is
// convicted at most once for a height.
func (s *State) CheckEvidence(e *chain.Evidence) error {
	v := &e.Vote
	switch {
	case !s.Members.Knows(v.Signer):
		return fmt.Errorf("evidence names member %d, who is unknown", v.Signer)
	case v.Height <= s.attendance[v.Signer].Offence:
		return fmt.Errorf("member %d is already convicted for height %d or later", v.Signer, v.Height)
	case v.Height > s.Height || v.Height < s.OldestEvidence():
		return fmt.Errorf("evidence of height %d is outside the window at height %d", v.Height, s.Height)
	}
	return nil
}

// CheckStatement says why the next block cannot record a statement after the
// earlier ones, or else whether it is work.
func (s *State) CheckStatement(st *chain.Statement, earlier []chain.Statement) (work bool, err error) {
	recorder, ok := s.Protocol.(protocol.Recorder)
	if !ok {
		return false, fmt.Errorf("%s takes no statements", s.Chain.Definition.Name)
	}
	if !s.Members.Has(st.Signer) {
		return false, fmt.Errorf("a statement is signed by %d, who is not a member", st.Signer)
	}
	said := s.attendance[st.Signer].Said
	for i := range earlier {
		if earlier[i].Signer == st.Signer {
			said = earlier[i].Seq
		}
	}
	if st.Seq <= said {
		return false, fmt.Errorf("statement %d of member %d does not follow its statement %d", st.Seq, st.Signer, said)
	}
	if st.Height > s.Height || st.Height < s.Height-statementWindow {
		return false, fmt.Errorf("a statement of height %d is outside the window at height %d", st.Height, s.Height)
	}
	return recorder.Admit(st, earlier)
}
