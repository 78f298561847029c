package lsc

import "github.com/renown-bft/renown/internal/consensus/chain"

// threshold is h = floor(n/4 (1-T)) of Definition 2, within its floor and cap.
func (r *rules) threshold(members int, x trust) int {
	h := int64(members) * int64(fullTrust-x) / (int64(r.divisor) * int64(2*fullTrust))
	return min(max(int(h), r.minSigners), r.maxSigners)
}

// needs is how many must sign a member's change, itself included. As many must
// deny it before it costs trust.
func (s *state) needs(origin chain.MemberID) int {
	return s.rules.threshold(len(s.voters.IDs()), s.members[origin].trust)
}
