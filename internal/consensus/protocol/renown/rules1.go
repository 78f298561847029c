package renown

import "github.com/renown-bft/renown/internal/consensus/protocol"

// offenceUnderRules1 holds every failed turn against its leader, and turns that more than f
// weight marked as slow too, unless the turn before was slow as well.
func (r *rules) offenceUnderRules1(m *record, c protocol.Conduct, lastSlow bool) offence {
	if c.Dawdled && !lastSlow {
		m.slowness += r.slowCost
	}
	switch {
	case c.Act == protocol.Faulty:
		return provenFault
	case c.Act == protocol.FailedToLead:
		return failedTurn
	case c.Overran:
		return overranTurn
	case m.slowness >= r.slowLimit:
		return slowTurns
	case c.Act == protocol.Led:
		m.slowness = max(m.slowness-1, 0)
	}
	return noOffence
}
