package lsc

import (
	"fmt"
	"strconv"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

func (s *state) Standing(id chain.MemberID) protocol.Standing {
	m := &s.members[id]
	role, why := "agent", m.story()
	switch {
	case s.muted(id):
		role = protocol.RoleMuted
		why += fmt.Sprintf(", and below a trust of %s its changes are dropped until co-signing raises it.", fixed.FromPPM(s.rules.muteBelow))
	case m.missing:
		role = protocol.RoleMissing
		why += "; it does not answer, so it is sent no changes and leads last."
	case !m.probation.Over():
		role = protocol.RoleOnProbation
		why += "; having failed as a leader or voter, it leads only if the others fail."
	default:
		why += fmt.Sprintf("; its changes need %d signatures.", s.needs(id))
	}
	position := "none given"
	if m.placed() {
		position = fmt.Sprintf("%s, %s", m.place[0], m.place[1])
	}
	details := []protocol.Detail{
		{Name: "position", Value: position},
		{Name: "signatures needed", Value: strconv.Itoa(s.needs(id))},
		{Name: "changes denied", Value: strconv.Itoa(m.denials)},
		{Name: "strikes", Value: strconv.Itoa(m.strikes)},
	}
	if !m.probation.Over() {
		details = append(details, protocol.Detail{Name: "probation left", Value: fmt.Sprintf("%d blocks and %s", m.probation.Blocks, m.probation.Time.Round(time.Millisecond))})
	}
	return protocol.Standing{Role: role, Score: m.trust.ppm(), Why: why, Details: details}
}

func (m *member) story() string {
	if m.deed == noDeed {
		return "It has attested no change yet"
	}
	return fmt.Sprintf("It %s at block %d", [...]string{
		attested:     "last signed an agreed change",
		wasDenied:    "signed a change that was denied",
		provenFaulty: "was proven faulty",
	}[m.deed], m.deedAt)
}
