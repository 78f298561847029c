package audit

import (
	"fmt"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/ledger"
	"github.com/renown-bft/renown/internal/sigs"
)

// Verifier follows a chain by its heads and certificates, and trusts nothing
// but where it starts.
type Verifier struct {
	chain      *ledger.Chain
	state      *ledger.State
	checker    *sigs.Checker
	signatures int64
}

// NewVerifier starts at the genesis.
func NewVerifier(c *ledger.Chain) *Verifier {
	return &Verifier{chain: c, checker: sigs.NewChecker(nil)}
}

// State decides the next height. It is nil before the first block, which
// records what InitChain changed.
func (v *Verifier) State() *ledger.State { return v.state }

// Next checks that the certificate makes the head the chain's next. After an
// error the verifier stands where it stood.
func (v *Verifier) Next(head *chain.Head, certificate *chain.Certificate) error {
	return v.next(head, certificate, func(s *ledger.State) error { return s.CheckHead(head) })
}

// next leaves the ledger's rules to check, which may know the transactions.
func (v *Verifier) next(head *chain.Head, certificate *chain.Certificate, check func(*ledger.State) error) (err error) {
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
	if state == nil {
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
	v.state, v.signatures = state.Apply(head), v.signatures+int64(len(claims.List))
	return nil
}
