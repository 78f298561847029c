// Package pbft is the baseline, after Castro and Liskov, "Practical Byzantine
// Fault Tolerance" (OSDI 1999): every member votes, every vote goes to every
// voter, and nobody keeps score.
//
// It departs from the paper in one way. The leader changes with every block,
// not only when it fails, so that no member can censor for ever. The price is
// that a dead member costs a timeout at each of its turns.
package pbft

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// Definition describes the protocol.
func Definition() *protocol.Definition {
	return &protocol.Definition{
		Name:    "pbft",
		Summary: "all members vote and lead in turn; no scores",
		New:     func(protocol.Config) (protocol.Protocol, error) { return rules{}, nil },
	}
}

type rules struct{}

func (rules) Start(at protocol.Position) (protocol.State, error) { return state{at}, nil }

func (rules) Decode(_ *canon.Reader, at protocol.Position) protocol.State { return state{at} }

type state struct{ at protocol.Position }

func (s state) Lineup() protocol.Lineup {
	voters := s.at.Members.Voters()
	ids := voters.IDs()
	first := uint64(s.at.Height-1) % uint64(len(ids))
	return protocol.Lineup{
		Lineup: core.Lineup{Voters: voters, Leaders: slices.Concat(ids[first:], ids[:first])},
		Route:  route.Mesh{},
	}
}

func (state) Next(o *protocol.Outcome) protocol.State { return state{o.Next} }

func (state) Encode(*canon.Writer) {}

func (state) Standing(chain.MemberID) protocol.Standing {
	return protocol.Standing{Role: "voter", Why: "It votes and leads in turn whatever it does, as pbft keeps no score."}
}
