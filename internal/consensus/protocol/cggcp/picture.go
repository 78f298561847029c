package cggcp

import "github.com/renown-bft/renown/internal/consensus/chain"

// Advises implements protocol.Advised: a player advises its referees.
func (s *state) Advises(id chain.MemberID) []chain.MemberID { return s.edges.referees[id] }
