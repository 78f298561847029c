package standing

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// NextRules are those that the chain can adopt, if this build has any newer than
// the state's. A chain takes one version at a time.
func (s *State) NextRules() (next chain.Rules, ok bool) {
	return s.Rules + 1, s.Rules < chain.NewestRules
}

// Adopted reports whether a block brought in the state's rules, and not the genesis.
func (s *State) Adopted() bool { return s.Rules > s.Chain.Genesis.Rules }

// CheckConsent says why a member cannot consent to the rules.
func (s *State) CheckConsent(id chain.MemberID, to chain.Rules) error {
	if err := s.checkNext(to); err != nil {
		return err
	}
	if !s.Members.Has(id) {
		return fmt.Errorf("only a member can consent to rules %d, and this key holds no power at height %d", to, s.Height)
	}
	return nil
}

func (s *State) checkNext(to chain.Rules) error {
	switch next, _ := s.NextRules(); {
	case to.Check() != nil:
		return fmt.Errorf("this build has no rules %d; its newest are rules %d", to, chain.NewestRules)
	case to < next:
		return fmt.Errorf("rules %d are already in force, since height %d; a chain can only adopt newer ones", s.Rules, s.RulesFrom)
	case to > next:
		return fmt.Errorf("the chain must adopt rules %d before rules %d", next, to)
	}
	return nil
}

// CheckSupport says why the consents of these members, each named once, do not
// let the next block adopt newer rules.
func (s *State) CheckSupport(ids []chain.MemberID) error {
	// The voters who have not consented may be unable to read the block. That would
	// halt the chain, and so would a committee that took over on answers given before it.
	for _, body := range []struct {
		voters chain.Voters
		lack   string
	}{
		{s.Members.Voters(), "hold %d of the power %d"},
		{s.lineup.Voters, "are no quorum of the current committee: they hold %d of its weight %d"},
		{s.lineup.Incoming, "are no quorum of the incoming committee: they hold %d of its weight %d"},
	} {
		var weight chain.Power
		for _, id := range ids {
			weight += body.voters.Weight(id)
		}
		if total, quorum := body.voters.Total(), body.voters.Quorum(); total > 0 && weight < quorum {
			return fmt.Errorf("the members who have consented "+body.lack+", and it takes %d", weight, total, quorum)
		}
	}
	return nil
}

// CheckAdoption says why the next block cannot record a well-formed adoption.
func (s *State) CheckAdoption(a *chain.Adoption) error {
	if err := s.checkNext(a.Rules); err != nil {
		return err
	}
	for _, c := range a.Consents {
		if !s.Members.Has(c.Signer) {
			return fmt.Errorf("a consent is signed by %d, who is not a member", c.Signer)
		}
	}
	return s.CheckSupport(a.Signers())
}
