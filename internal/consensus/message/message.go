// Package message lists what replicas say to each other. A driver hands a
// message to a replica only after WellFormed has passed and every signature
// that Claim collects has been checked. Messages never change once sent.
package message

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// Message is a pointer to one of this package's message types.
type Message interface {
	// WellFormed checks all that needs no state. No honest peer fails it.
	WellFormed() error
	// Claim collects the signatures that the message rests on.
	Claim(*chain.Claims)
}

// unsigned is embedded by messages that rest on nothing but their link.
type unsigned struct{}

func (unsigned) Claim(*chain.Claims) {}

// Proposal is a leader's block for one round.
type Proposal struct {
	Step   route.Step
	Sketch Sketch
	// Prepare is the leader's own, and signs the proposal.
	Prepare chain.Vote
	// Timeouts open the round; nil in round 0.
	Timeouts *chain.Timeouts
}

// WellFormed implements Message.
func (m *Proposal) WellFormed() error {
	entry := chain.Entry{Timeouts: m.Timeouts}
	if err := errors.Join(m.Sketch.WellFormed(), m.Prepare.WellFormed(), entry.WellFormed()); err != nil {
		return err
	}
	if m.Prepare.Kind != chain.Prepare || m.Prepare.Block != m.Sketch.Header.Hash() || m.Prepare.Round != entry.Round() {
		return fmt.Errorf("the proposal at height %d does not match its leader's prepare", m.Prepare.Height)
	}
	return nil
}

// Claim implements Message.
func (m *Proposal) Claim(c *chain.Claims) {
	c.Vote(&m.Prepare)
	c.Records(&m.Sketch.Records)
	c.Entry(chain.Entry{Timeouts: m.Timeouts})
}

// Votes are prepares or commits of one round: a voter's own, or those that a
// route gathers.
type Votes struct {
	Step  route.Step
	Votes []chain.Vote
}

// WellFormed implements Message.
func (m *Votes) WellFormed() error {
	if len(m.Votes) == 0 || len(m.Votes) > 2*chain.MaxMembers {
		return fmt.Errorf("a message holds %d votes", len(m.Votes))
	}
	for i := range m.Votes {
		v := &m.Votes[i]
		if err := v.WellFormed(); err != nil {
			return err
		}
		if v.Kind != chain.Prepare && v.Kind != chain.Commit || v.Height != m.Votes[0].Height || v.Round != m.Votes[0].Round {
			return fmt.Errorf("the %s of member %d does not belong among these votes", v.Kind, v.Signer)
		}
	}
	return nil
}

// Claim implements Message.
func (m *Votes) Claim(c *chain.Claims) { c.Votes(m.Votes) }

// Certified carries a prepare certificate or a final one.
type Certified struct {
	Step        route.Step
	Certificate *chain.Certificate
}

// WellFormed implements Message.
func (m *Certified) WellFormed() error {
	if m.Certificate == nil {
		return errors.New("a message lacks its certificate")
	}
	return m.Certificate.WellFormed()
}

// Claim implements Message.
func (m *Certified) Claim(c *chain.Claims) { c.Certificate(m.Certificate) }

// Timeout gives up on a round.
type Timeout struct {
	Vote chain.Vote
	// Lock is the prepare certificate that the vote reports.
	Lock *chain.Certificate
	// Entry is how the signer entered the round.
	Entry chain.Entry
}

// WellFormed implements Message.
func (m *Timeout) WellFormed() error {
	if err := errors.Join(m.Vote.WellFormed(), m.Entry.WellFormed()); err != nil {
		return err
	}
	if m.Vote.Kind != chain.Timeout || m.Vote.Round != m.Entry.Round() {
		return fmt.Errorf("the timeout of member %d lacks the proof of round %d", m.Vote.Signer, m.Vote.Round)
	}
	if m.Lock != nil {
		return m.Lock.WellFormed()
	}
	return nil
}

// Claim implements Message.
func (m *Timeout) Claim(c *chain.Claims) {
	c.Vote(&m.Vote)
	c.Certificate(m.Lock)
	c.Entry(m.Entry)
}

// Advance tells a voter of a round that it has not entered.
type Advance struct {
	Height chain.Height
	Entry  chain.Entry
}

// WellFormed implements Message.
func (m *Advance) WellFormed() error { return m.Entry.WellFormed() }

// Claim implements Message.
func (m *Advance) Claim(c *chain.Claims) { c.Entry(m.Entry) }

// Gossip carries records toward the coming blocks: late votes, evidence and
// statements, but no certificate, updates or adoption.
type Gossip struct{ Records chain.Records }

// WellFormed implements Message.
func (m *Gossip) WellFormed() error {
	if m.Records.Parent != nil || !m.Records.Updates.IsZero() || m.Records.Adoption != nil {
		return errors.New("gossip holds records that only a block may")
	}
	return m.Records.WellFormed()
}

// Claim implements Message.
func (m *Gossip) Claim(c *chain.Claims) { c.Records(&m.Records) }

// Note passes between two members' agents, unless it is about the rules.
type Note struct{ Note chain.Note }

// WellFormed implements Message.
func (m *Note) WellFormed() error { return m.Note.WellFormed() }

// Claim implements Message.
func (m *Note) Claim(c *chain.Claims) { c.Note(&m.Note) }
