package crhcm

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

func (s *state) Standing(id chain.MemberID) protocol.Standing {
	m := &s.records[id]
	h := m.history
	details := []protocol.Detail{
		{Name: "volatility", Value: m.volatility.level.String()},
		{Name: "predicted volatility", Value: m.volatility.predict().String()},
		{Name: "last change", Value: m.change.String()},
		{Name: "damping", Value: s.rules.damping(m.reputation, s.spread()).String()},
		{Name: "error rate", Value: s.rules.errorRate(h).String()},
		{Name: "rounds", Value: fmt.Sprintf("%d (%d abnormal, %d missing, %d with a proven fault)", h.rounds, h.abnormal, h.missing, h.faulty)},
		{Name: "exclusions", Value: strconv.FormatInt(m.exclusions, 10)},
	}
	place, cluster := s.tree.Place(id)
	if place != route.NoRole {
		details = append(details, protocol.Detail{Name: "cluster", Value: strconv.Itoa(cluster + 1)})
	}
	role, why := s.explain(id, place)
	return protocol.Standing{Role: role, Score: int64(m.reputation), Why: why, Details: details}
}

func (s *state) explain(id chain.MemberID, place route.Role) (role, why string) {
	m := &s.records[id]
	if role, why = s.committee.Explain(id, s.rules.describe(m.excluded)); role != "" {
		switch {
		case m.excluded == notExcluded:
			return role, why
		case role == protocol.RoleMissing:
			why = strings.TrimSuffix(why, ".") + "; it was excluded for " + s.rules.describe(m.excluded) + "."
		}
		return protocol.RoleExcluded, why
	}
	switch {
	case !s.lineup.Voters.Has(id):
		return "waiting", "It is fit to vote, and joins the next committee that is drawn."
	case m.failedAt > 0:
		return "voter", fmt.Sprintf("It failed its turn to lead at block %d, and holds no role until it answers a block.", m.failedAt)
	case place == route.NoRole:
		return "voter", "Too few voters are fit to form a cluster, so they lead in turn."
	}
	role, why = place.String(), [...]string{
		route.Replica:      "It is drawn into a cluster's lower layer",
		route.LowerPrimary: "It is drawn to head a cluster's lower layer",
		route.UpperPrimary: "It is among the highest ranked",
		route.Verifier:     "It is among those ranked next after the upper primaries",
		route.Supervisor:   "It is among those ranked next after the verifiers",
	}[place]
	why += fmt.Sprintf(", with %s volatility", m.volatility.level)
	if id == s.tree.Master {
		return "master supervisor", why + ", and it is its turn to lead."
	}
	return role, why + "."
}

// describe completes "It was benched for".
func (r *rules) describe(c cause) string {
	switch c {
	case abnormalStreak:
		return fmt.Sprintf("violent volatility (abnormal rounds in a row reached %d)", r.violentStreak)
	case failedTurns:
		return fmt.Sprintf("violent volatility (failed turns in a row reached %d)", r.violentStreak)
	case prediction:
		return "being likeliest to turn violent next, by its own past"
	}
	return fmt.Sprintf("violent volatility (one round cost it %s or more before damping)", r.violentLoss)
}
