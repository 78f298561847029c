package standing

import "github.com/renown-bft/renown/internal/consensus/chain"

// OldestEvidence is the lowest height whose offences the next block may record.
//
// From rules 2 on it never falls, so a raised evidence age takes effect by one
// height a block. A node that prunes has dropped what its app must be told of
// older offences.
func (s *State) OldestEvidence() chain.Height {
	return max(s.Chain.Genesis.InitialHeight, s.Height-s.Params.EvidenceBlocks, s.expiredBelow)
}

// MostEvidence is how many pieces the next block may record under its parameters.
// Rules 1 do not heed evidence.max_bytes.
func (s *State) MostEvidence(p *chain.Params) int {
	if s.Rules == chain.Rules1 {
		return chain.MaxMembers
	}
	return int(min(p.EvidenceBytes/chain.EvidenceBytes, chain.MaxMembers))
}

// expire carries the expiry of evidence over from the state before.
func (s *State) expire(before *State) {
	switch {
	case before.Rules >= chain.Rules2:
		s.expiredBelow = before.OldestEvidence()
	case s.Rules >= chain.Rules2:
		// Rules 1 do not remember past ages, so only the last height is sure to be known to all.
		s.expiredBelow = before.Height
	}
}
