package lsc

import (
	"cmp"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// recordTurn moves a member's probation on by one block.
func (r *rules) recordTurn(m *member, c protocol.Conduct, took time.Duration) {
	m.missing = c.Missing
	m.probation = m.probation.AfterBlock(took)
	switch c.Act {
	case protocol.Faulty:
		r.strike(m, r.maxStrikes)
	case protocol.FailedToLead:
		r.strike(m, min(m.strikes+1, r.maxStrikes))
	case protocol.Led:
		if m.strikes == 0 {
			break
		}
		if m.goodTurns++; m.goodTurns >= r.forgiveTurns {
			m.strikes, m.goodTurns = m.strikes-1, 0
		}
	}
}

func (r *rules) strike(m *member, strikes int) {
	m.strikes, m.goodTurns = strikes, 0
	m.probation = r.probation.Doubled(strikes - 1)
}

// tier says who may lead before whom, whatever their trust.
type tier int8

const (
	eligible tier = iota
	onProbation
	ledLast
	absent
)

func (s *state) tier(id chain.MemberID) tier {
	switch m := &s.members[id]; {
	case m.missing:
		return absent
	case id == s.lastLeader:
		return ledLast
	case !m.probation.Over():
		return onProbation
	}
	return eligible
}

// order is the election of section 3.3, held for all the height's rounds at once.
func (s *state) order() []chain.MemberID {
	type candidate struct {
		tier    tier
		strikes int
		trust   trust
		lot     uint64
		id      chain.MemberID
	}
	ids := s.voters.IDs()
	candidates := make([]candidate, len(ids))
	for i, id := range ids {
		candidates[i] = candidate{tier: s.tier(id), trust: s.members[id].trust, lot: s.at.Seed.Lot(id), id: id}
		if candidates[i].tier != eligible {
			candidates[i].strikes = s.members[id].strikes
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.tier, b.tier), cmp.Compare(a.strikes, b.strikes), cmp.Compare(b.trust, a.trust), cmp.Compare(a.lot, b.lot))
	})
	leaders := make([]chain.MemberID, len(ids))
	for i := range candidates {
		leaders[i] = candidates[i].id
	}
	return leaders
}
