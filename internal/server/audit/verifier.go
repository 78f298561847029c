package audit

import (
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/sigs"
)

// Verifier follows a chain by its heads and certificates, and trusts nothing
// but where it starts.
type Verifier struct {
	chain      *standing.Chain
	state      *standing.State
	checker    *sigs.Checker
	signatures int64
}

// NewVerifier starts at the genesis.
func NewVerifier(c *standing.Chain) *Verifier {
	return &Verifier{chain: c, checker: sigs.NewChecker(nil)}
}

// State decides the next height. It is nil before the first block, which
// records what InitChain changed.
func (v *Verifier) State() *standing.State { return v.state }

// Next checks that the certificate makes the head the chain's next. After an
// error the verifier stands where it stood.
func (v *Verifier) Next(head *chain.Head, certificate *chain.Certificate) error {
	return v.next(head, certificate, func(s *standing.State) error { return s.CheckHead(head) })
}

// next leaves the standing's rules to check, which may know the transactions.
func (v *Verifier) next(head *chain.Head, certificate *chain.Certificate, check func(*standing.State) error) (err error) {
	h := head.Header.Height
	if err := head.WellFormed(); err != nil {
		return err
	}
	if certificate == nil || certificate.Height != h || certificate.Block != head.Header.Hash() {
		return fmt.Errorf("block %d comes with the certificate of another, or none", h)
	}
	if err := certificate.WellFormed(); err != nil {
		return err
	}
	state := v.state
	first := state == nil
	if first {
		if state, err = v.chain.Start(head.Records.Updates); err != nil {
			return err
		}
	}
	claims := chain.Claims{Domain: v.chain.Domain}
	claims.Records(&head.Records)
	claims.Certificate(certificate)
	v.checker.SetRoster(state.Members)
	if err := v.checker.Check(claims.List); err != nil {
		return fmt.Errorf("block %d: %w", h, err)
	}
	if err := check(state); err != nil {
		return err
	}
	if err := state.LineupWith(head.Records.Updates).Final(certificate); err != nil {
		return fmt.Errorf("the certificate of block %d: %w", h, err)
	}
	if first {
		if err := v.anchored(state.Members, certificate); err != nil {
			return err
		}
	}
	v.state, v.signatures = state.Apply(head), v.signatures+int64(len(claims.List))
	return nil
}

// anchored ties the first block's members to the genesis. That block names them
// itself, as InitChain's answer, so their own signatures prove nothing. The
// certificate is already checked, and founders keep their ids in any roster.
func (v *Verifier) anchored(members chain.Roster, certificate *chain.Certificate) error {
	roster := v.chain.Genesis.Roster()
	if slices.Equal(members, roster) {
		return nil
	}
	founders := roster.Voters()
	var signed chain.Power
	for _, id := range founders.IDs() {
		if _, ok := certificate.Find(id); ok {
			signed += founders.Weight(id)
		}
	}
	if signed < founders.Quorum() {
		return fmt.Errorf("block %d names other members or powers than the genesis, and its signers hold %d of the genesis's power where it takes %d: "+
			"the chain is forged, or its app replaced the validators in InitChain, which the genesis cannot prove",
			certificate.Height, signed, founders.Quorum())
	}
	return nil
}
