package renown

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/protocol"
)

func (s *state) Standing(id chain.MemberID) protocol.Standing {
	m := &s.records[id]
	barred := slices.Contains(s.leaders[s.inTurn:], id)
	role, why := m.explain(barred)
	details := []protocol.Detail{{Name: "strikes", Value: strconv.Itoa(m.strikes)}}
	if !m.probation.over() {
		details = append(details, protocol.Detail{Name: "probation left", Value: m.probation.String()})
	}
	if m.strikes > 0 {
		details = append(details, protocol.Detail{Name: "next strike forgiven after", Value: m.forgiveness.String()})
	}
	return protocol.Standing{Role: role, Score: int64(m.score) * 1_000_000, Why: why, Details: details}
}

func (m *record) explain(barred bool) (role, why string) {
	switch {
	case m.good() && m.strikes == 0:
		return "voter", "It is in good standing and leads in turn."
	case m.good():
		return "voter", fmt.Sprintf("It leads in turn again after it %s.", m.deed())
	case m.missing || m.probation.over():
		role, why = "missing", fmt.Sprintf("It has answered no block from %d on", m.silentFrom)
		if barred {
			return role, why + ", so it gets no turn until it does."
		}
	default:
		role, why = "on probation", "It "+m.deed()
		if barred {
			return role, fmt.Sprintf("%s, so it votes but gets no turn for another %s.", why, m.probation)
		}
	}
	return role, why + ", but keeps its turns because less than a third of the power may be barred at once."
}

func (m *record) deed() string {
	return fmt.Sprintf("%s at block %d", [...]string{
		failedTurn:  "failed its turn to lead",
		overranTurn: "was found to have let its turn time out",
		slowTurns:   "was found to be a slow leader",
		provenFault: "was proven faulty",
	}[m.offence], m.offendedAt)
}

func (s span) String() string {
	blocks := fmt.Sprintf("%d blocks", s.blocks)
	if s.blocks == 1 {
		blocks = "1 block"
	}
	clock := (s.time + time.Second - 1).Truncate(time.Second).String() + " of block time"
	switch {
	case s.time == 0:
		return blocks
	case s.blocks == 0:
		return clock
	}
	return blocks + " and " + clock
}
