package cggcp

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// owners draws the order in which the referees own the height's rounds
// (section 4). Those who rest come last, the latest to fail at the very end.
func (s *state) owners() []chain.MemberID {
	order := slices.Clone(s.committee.Voters().IDs())
	slices.SortFunc(order, func(a, b chain.MemberID) int {
		return cmp.Or(
			cmp.Compare(max(s.members[a].restsUntil, s.at.Height), max(s.members[b].restsUntil, s.at.Height)),
			cmp.Compare(s.at.Seed.Lot(a), s.at.Seed.Lot(b)),
		)
	})
	return order
}

// restOwners keeps a referee that votes but does not propose from costing a
// timeout every few blocks.
func (s *state) restOwners(conduct []protocol.Conduct) {
	for id, c := range conduct {
		if c.Act == protocol.FailedToLead || c.Dawdled {
			s.members[id].restsUntil = s.at.Height + s.rules.ownerRestBlocks
		}
	}
}

// owner leads the height's first round.
func (s *state) owner() chain.MemberID { return s.committee.Lineup(s.owners()).Leaders[0] }
