package cggcp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// The roles of section 4. Its "ordinary node" is a follower.
const (
	ownerRole    = "owner"
	refereeRole  = "referee"
	playerRole   = "player"
	followerRole = "follower"
)

func (s *state) Standing(id chain.MemberID) protocol.Standing {
	m, trust := &s.members[id], s.tally(inForce)
	role := s.role(id, s.owner())
	details := []protocol.Detail{
		{Name: "last reward", Value: m.last.String()},
		{Name: "trusted by", Value: fmt.Sprintf("%d, against a threshold of %d", trust[id], s.threshold())},
		{Name: "trusts", Value: s.names(m.trusts, "the generated referees")},
	}
	if !slices.Equal(m.declared, m.trusts) {
		details = append(details, protocol.Detail{Name: fmt.Sprint("trusts from block ", s.renewAt), Value: s.names(m.declared, "the generated referees")})
	}
	details = append(details, protocol.Detail{Name: "plays for", Value: s.names(s.edges.referees[id], "nobody")})
	if s.committee.Voters().Has(id) {
		details = append(details, protocol.Detail{Name: "players", Value: fmt.Sprint(len(s.edges.players[id]))})
	}
	return protocol.Standing{Role: role, Score: m.balance.PPM(), Why: s.why(id, role, trust), Details: details}
}

func (s *state) role(id, owner chain.MemberID) string {
	switch unseated, _ := s.committee.Explain(id, ""); {
	case unseated == protocol.RoleBenched:
		return protocol.RoleExcluded
	case unseated != "":
		return unseated
	case id == owner:
		return ownerRole
	case s.committee.Voters().Has(id):
		return refereeRole
	case len(s.edges.referees[id]) > 0:
		return playerRole
	}
	return followerRole
}

func (s *state) why(id chain.MemberID, role string, trust []int) string {
	m := &s.members[id]
	switch role {
	case ownerRole:
		return s.whySeated(id, trust) + ", and it is drawn to make the next block."
	case refereeRole:
		if m.restsUntil > s.at.Height {
			return s.whySeated(id, trust) + fmt.Sprintf("; it failed or was slow as owner, and is drawn last until block %d.", m.restsUntil)
		}
		return s.whySeated(id, trust) + "."
	case playerRole:
		if len(m.trusts) == 0 {
			return "It has no trust list of its own, and judges blocks for the referee that it was dealt."
		}
		return "It judges blocks for each referee on its trust list."
	case followerRole:
		if len(m.trusts) == 0 {
			return "It has no trust list of its own, and the generated graph has all its players."
		}
		return "Nobody on its trust list is a referee, so it only follows the chain."
	}
	cause := fmt.Sprint("a balance below ", s.rules.floor)
	if m.convicted {
		cause = "a proven fault"
	}
	_, why := s.committee.Explain(id, cause)
	return why
}

func (s *state) whySeated(id chain.MemberID, trust []int) string {
	if trust[id] > s.threshold() {
		return fmt.Sprintf("It is a referee because it is trusted by %d of %d members", trust[id], s.present())
	}
	if err := s.shortfall(trust); err != nil {
		return "It fills a seat because " + err.Error()
	}
	return "It holds a referee's seat until a more trusted member is fit and elected"
}

func (s *state) names(ids []chain.MemberID, none string) string {
	if len(ids) == 0 {
		return none
	}
	labels := make([]string, len(ids))
	for i, id := range ids {
		labels[i] = s.at.Members[id].Label()
	}
	return strings.Join(labels, ", ")
}
