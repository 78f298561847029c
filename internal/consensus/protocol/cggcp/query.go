package cggcp

import (
	"encoding/json"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Graph is who plays for whom at one height. It answers the query "graph".
type Graph struct {
	Height chain.Height `json:"height"`
	// Owner leads the height's first round.
	Owner chain.MemberID `json:"owner"`
	// RenewsAt is the height from which newer trust lists count.
	RenewsAt chain.Height `json:"renews_at"`
	// Threshold is the most members whose trust does not make a referee.
	Threshold int `json:"threshold"`
	// Warning says why the lists elect too few referees, if they do.
	Warning string `json:"warning,omitempty"`
	Nodes   []Node `json:"nodes"`
}

// Node is one present member of a Graph.
type Node struct {
	ID chain.MemberID `json:"id"`
	// Name is users' text.
	Name string `json:"name"`
	Role string `json:"role"`
	// Weight is zero unless it is a referee.
	Weight    chain.Power `json:"weight"`
	TrustedBy int         `json:"trusted_by"`
	// Trusts is its own list in force, and PlaysFor its edges.
	Trusts   []chain.MemberID `json:"trusts"`
	PlaysFor []chain.MemberID `json:"plays_for"`
	// RewardPPM is what the last block paid it, in millionths.
	RewardPPM int64 `json:"reward_ppm"`
}

// GraphOf draws a state's graph, and reports false for another protocol's state.
func GraphOf(of protocol.State) (Graph, bool) {
	s, ok := of.(*state)
	if !ok {
		return Graph{}, false
	}
	trust := s.tally(inForce)
	g := Graph{Height: s.at.Height, Owner: s.owner(), RenewsAt: s.renewAt, Threshold: s.threshold()}
	if err := s.shortfall(trust); err != nil {
		g.Warning = err.Error() + "; the next most trusted fill the seats"
	}
	for _, id := range s.at.Members.Voters().IDs() {
		g.Nodes = append(g.Nodes, Node{
			ID: id, Name: s.at.Members[id].Label(), Role: s.role(id, g.Owner), Weight: s.committee.Voters().Weight(id), TrustedBy: trust[id],
			Trusts: append([]chain.MemberID{}, s.members[id].trusts...), PlaysFor: append([]chain.MemberID{}, s.edges.referees[id]...),
			RewardPPM: s.members[id].last.PPM(),
		})
	}
	return g, true
}

// Query implements protocol.Querier.
func (s *state) Query(topic string, _ []byte) ([]byte, error) {
	if topic != "graph" {
		return nil, fmt.Errorf("%w: %q; cgg-cp answers \"graph\"", protocol.ErrNoTopic, topic)
	}
	g, _ := GraphOf(s)
	return json.Marshal(g)
}
