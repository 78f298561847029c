package renown

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

func (s *state) Standing(id chain.MemberID) protocol.Standing {
	m := &s.records[id]
	barred := slices.Contains(s.leaders[s.inTurn:], id)
	role, why := m.explain(barred)
	details := []protocol.Detail{{Name: "strikes", Value: strconv.Itoa(m.strikes)}}
	if at := slices.IndexFunc(s.slow, func(c complaint) bool { return c.leader == id }); at >= 0 {
		c := s.slow[at]
		details = append(details, protocol.Detail{Name: "its slow turns took", Value: millis(c.took)}, protocol.Detail{Name: "a usual turn took", Value: millis(c.usual)})
		if m.good() {
			role, why = c.explain(barred)
		}
	}
	if !m.probation.Over() {
		details = append(details, protocol.Detail{Name: "probation left", Value: describe(m.probation)})
	}
	if m.strikes > 0 {
		details = append(details, protocol.Detail{Name: "next strike forgiven after", Value: describe(m.forgiveness)})
	}
	return protocol.Standing{Role: role, Score: int64(m.score) * 1_000_000, Why: why, Details: details}
}

func (m *record) explain(barred bool) (role, why string) {
	switch {
	case m.good() && m.strikes == 0:
		return "voter", "It is in good standing and leads in turn."
	case m.good():
		return "voter", fmt.Sprintf("It leads in turn again after it %s.", m.deed())
	case m.blameless() && barred:
		return protocol.RolePassedOver, fmt.Sprintf("Its turn at block %d made no block, so it gets no other until it is heard from.", m.failedAt)
	case m.blameless():
		role, why = "voter", fmt.Sprintf("Its turn at block %d made no block", m.failedAt)
	case m.missing || m.probation.Over():
		role, why = protocol.RoleMissing, fmt.Sprintf("It has answered no block from %d on", m.silentFrom)
		if barred {
			return role, why + ", so it gets no turn until it does."
		}
	default:
		role, why = protocol.RoleOnProbation, "It "+m.deed()
		if barred {
			return role, fmt.Sprintf("%s, so it votes but gets no turn for another %s.", why, describe(m.probation))
		}
	}
	return role, why + keepsTurns
}

const keepsTurns = ", but keeps its turns because less than a third of the power may be barred at once."

func (c complaint) explain(barred bool) (role, why string) {
	why = fmt.Sprintf("Its turns took %s where %s is usual", millis(c.took), millis(c.usual))
	if barred {
		return protocol.RolePassedOver, why + ", so it votes but gets no turn until it is quick again. That is no offence."
	}
	return "voter", why + keepsTurns
}

func millis(d time.Duration) string {
	if tenths := d.Round(100*time.Microsecond) / (100 * time.Microsecond); tenths < 100 {
		return fmt.Sprintf("%d.%d ms", tenths/10, tenths%10)
	}
	return fmt.Sprintf("%d ms", d.Round(time.Millisecond).Milliseconds())
}

func (m *record) deed() string {
	return fmt.Sprintf("%s at block %d", [...]string{
		failedTurn:  "failed its turn to lead",
		overranTurn: "was found to have let its turn time out",
		slowTurns:   "was found to be a slow leader",
		provenFault: "was proven faulty",
	}[m.offence], m.offendedAt)
}

func describe(w protocol.Wait) string {
	blocks := fmt.Sprintf("%d blocks", w.Blocks)
	if w.Blocks == 1 {
		blocks = "1 block"
	}
	clock := (w.Time + time.Second - 1).Truncate(time.Second).String() + " of block time"
	switch {
	case w.Time == 0:
		return blocks
	case w.Blocks == 0:
		return clock
	}
	return blocks + " and " + clock
}
