// Package standing derives what the chain proves: who the members are, how each
// has behaved, their scores and the next lineup. A State is a pure function of
// the genesis and the final blocks, never of what one node saw, so a replica,
// an audit and a restored snapshot all arrive at the same one.
package standing

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Chain is a checked genesis with its protocol.
type Chain struct {
	Genesis    *chain.Genesis
	Domain     chain.Domain
	Definition *protocol.Definition
	Protocol   protocol.Protocol

	paper protocol.Published // nil outside the simulator
}

// NewChain checks a genesis against the protocol that it names.
func NewChain(g *chain.Genesis, def *protocol.Definition) (*Chain, error) {
	if err := g.Check(); err != nil {
		return nil, err
	}
	if err := g.Rules.Check(); err != nil {
		return nil, err
	}
	settings, err := def.Resolve(g.Settings)
	if err != nil {
		return nil, err
	}
	c := &Chain{Genesis: g, Domain: chain.Domain{Genesis: g.Hash(), ChainID: g.ChainID}, Definition: def}
	if err := c.Supports(&g.Params); err != nil {
		return nil, err
	}
	c.Protocol, err = def.New(protocol.Config{Genesis: c.Domain.Genesis, Settings: settings, Timing: g.Timing})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", def.Name, err)
	}
	return c, nil
}

// Supports checks that the chain's protocol can run under the parameters.
func (c *Chain) Supports(p *chain.Params) error {
	if p.ExtensionsFrom > 0 && c.Definition.Committee {
		return fmt.Errorf("vote extensions need over two thirds of all members' power to vote, and under %s only a committee does; choose an all-member protocol", c.Definition.Name)
	}
	return p.Check()
}

// Start gives the state before the first block. The updates are the
// application's reply to InitChain, which the first block records.
func (c *Chain) Start(init chain.Updates) (*State, error) {
	g := c.Genesis
	s := &State{Chain: c, Height: g.InitialHeight, Rules: g.Rules, RulesFrom: g.InitialHeight, Parent: c.Domain.Genesis, Time: g.Time, Params: g.Params, Members: g.Roster()}
	if init.Params != nil {
		if err := c.Supports(init.Params); err != nil {
			return nil, fmt.Errorf("InitChain: %w", err)
		}
		s.Params = *init.Params
	}
	var err error
	if len(init.Validators) > 0 || len(s.Members) == 0 {
		if s.Members, err = s.Members.Replace(init.Validators); err == nil {
			err = g.Admits(s.Members)
		}
		if err != nil {
			return nil, fmt.Errorf("InitChain: %w", err)
		}
	}
	s.rosterHash = hashRoster(s.Members)
	if s.Protocol, err = c.Protocol.Start(s.Position()); err != nil {
		return nil, fmt.Errorf("%s: %w", c.Definition.Name, err)
	}
	s.attendance = make([]Attendance, len(s.Members))
	s.seat()
	s.seal()
	return s, nil
}
