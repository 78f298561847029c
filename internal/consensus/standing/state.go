package standing

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// State is all that it takes to check the next block. It never changes once
// made, so any goroutine may read it.
type State struct {
	Chain *Chain
	// Height is the one to decide next.
	Height chain.Height
	// Rules decide Height, and have held since the height RulesFrom.
	Rules     chain.Rules
	RulesFrom chain.Height
	// Parent and Time are those of the last block, or of the genesis.
	Parent chain.Hash
	Time   chain.Time
	// Members is the roster at Height.
	Members chain.Roster
	// Params held for the last block; see ParamsWith.
	Params   chain.Params
	Protocol protocol.State
	Last     Last

	attendance []Attendance // by MemberID
	clock      clock
	// idle counts the newest blocks that hold no transaction; under rules 1 it stays 0.
	idle       chain.Height
	lineup     protocol.Lineup
	rosterHash chain.Hash
	hash       chain.Hash

	// expiredBelow is 0 under rules 1; see OldestEvidence.
	expiredBelow chain.Height
}

// Last is what the next block's checks need to know of the one before.
type Last struct {
	// Lineup decided it; zero before the first block.
	Lineup core.Lineup
	// Powers are the members' powers at its height, by MemberID.
	Powers   []chain.Power
	AppHash  []byte
	FollowUp chain.FollowUp
	// Reseated says that it recorded validator updates.
	Reseated bool
}

// Hash is the next header's StateHash.
func (s *State) Hash() chain.Hash { return s.hash }

// First reports whether no block has been decided yet.
func (s *State) First() bool { return s.Height == s.Chain.Genesis.InitialHeight }

// Position tells a protocol where the chain stands.
func (s *State) Position() protocol.Position {
	return protocol.Position{Height: s.Height, Rules: s.Rules, Members: s.Members, Seed: protocol.SeedOf(s.Chain.Domain.Genesis, s.Height)}
}

// ParamsWith gives the parameters of the next block, which follow from the
// updates that the application gave for the last.
func (s *State) ParamsWith(u chain.Updates) *chain.Params {
	if u.Params != nil {
		return u.Params
	}
	return &s.Params
}

// LineupWith gives the lineup of the next block. The updates matter only in
// that vote extensions ride on commits, and so rule out fast finality.
func (s *State) LineupWith(u chain.Updates) *protocol.Lineup {
	l := s.lineup
	l.Extended = s.ParamsWith(u).Extended(s.Height)
	l.Fast = l.Fast && !l.Extended
	return &l
}

// Paced reports whether the next block's lineup is.
func (s *State) Paced() bool { return s.lineup.Paced }

// NeedsFollowUp reports whether a block is due even without work, given the
// application's answer to the last: to show a changed app hash, or until
// updates hold. Follow-up blocks never call for more of themselves.
func (s *State) NeedsFollowUp(e *chain.Execution) bool {
	if s.Last.FollowUp == 0 && (string(e.AppHash) != string(s.Last.AppHash) || !e.Updates.IsZero()) {
		return true
	}
	return s.Last.FollowUp <= 1 && s.Last.Reseated
}

// Resting reports whether the chain has gone without a transaction for its follow-ups
// and a turn of every voter. No one voter can then ask for another block.
func (s *State) Resting() bool { return s.idle >= chain.Height(len(s.lineup.Leaders))+2 }

// Apply gives the state after a block that passed Check.
func (s *State) Apply(b *chain.Head) *State {
	h, updates := &b.Header, b.Records.Updates
	next := &State{
		Chain: s.Chain, Height: s.Height + 1, Rules: s.Rules, RulesFrom: s.RulesFrom, Parent: h.Hash(), Time: h.Time,
		Members: s.Members, rosterHash: s.rosterHash, Params: *s.ParamsWith(updates),
		Last: Last{Lineup: s.LineupWith(updates).Lineup, Powers: make([]chain.Power, len(s.Members)), AppHash: h.AppHash, FollowUp: h.FollowUp},
	}
	if a := b.Records.Adoption; a != nil {
		next.Rules, next.RulesFrom = a.Rules, next.Height
	}
	// Blocks record their parent's certificate without its extensions.
	next.Last.Lineup.Extended = false
	for id, m := range s.Members {
		next.Last.Powers[id] = m.Power
	}
	// InitChain's validators hold from the start. Later ones that cannot all
	// hold are all ignored, the same way by everyone.
	if len(updates.Validators) > 0 && !s.First() {
		if members, err := s.Chain.Genesis.Reseat(s.Members, updates.Validators); err == nil {
			next.Members, next.rosterHash, next.Last.Reseated = members, hashRoster(members), true
		}
	}
	if h.TxCount == 0 && next.Rules >= chain.Rules2 {
		next.idle = s.idle + 1
	}
	var gap time.Duration
	if !s.First() {
		gap = h.Time.Sub(s.Time)
	}
	next.clock = s.clock.tick(h.Height, gap, s.Chain.Genesis.Timing.MissingSpan)
	conduct := next.takeAttendance(s, b)
	next.Protocol = s.Protocol.Next(&protocol.Outcome{
		Next: next.Position(), Rules: s.Rules, Header: h, Gap: gap, Clock: next.clock.now, Conduct: conduct,
		Evidence: b.Records.Evidence, Statements: b.Records.Statements,
	})
	next.expire(s)
	next.seat()
	next.seal()
	return next
}
