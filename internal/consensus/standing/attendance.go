package standing

import (
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Attendance is what the chain records of one member, whatever the protocol.
type Attendance struct {
	// Since is the height from which it has been asked to answer; 0 if it is not.
	Since chain.Height
	// Answered is the newest block that it is recorded to hold.
	Answered chain.Height
	Missing  bool
	// Act is its conduct in the last block.
	Act protocol.Act
	// Offence is the height of its last proven fault.
	Offence chain.Height
	// Said is the number of its last recorded statement.
	Said chain.Sequence
}

// Asked reports whether the member is a voter or on standby.
func (a Attendance) Asked() bool { return a.Since > 0 }

// Attendance is zero for anyone not in the roster.
func (s *State) Attendance(id chain.MemberID) Attendance {
	if !s.Members.Knows(id) {
		return Attendance{}
	}
	return s.attendance[id]
}

// takeAttendance fills in s from the block that leads to it, and returns
// everyone's conduct in that block.
func (s *State) takeAttendance(before *State, b *chain.Head) []protocol.Conduct {
	s.attendance = make([]Attendance, len(s.Members))
	copy(s.attendance, before.attendance)
	conduct := make([]protocol.Conduct, len(s.Members))
	answer := func(id chain.MemberID, h chain.Height) {
		s.attendance[id].Answered = max(s.attendance[id].Answered, h)
		conduct[id].Voted = true
	}
	act := func(id chain.MemberID, a protocol.Act) { conduct[id].Act = max(conduct[id].Act, a) }

	h := &b.Header
	if c := b.Records.Parent; c != nil {
		parent := &before.Last.Lineup
		var slow chain.Power
		for i := range c.Endorsements {
			e := &c.Endorsements[i]
			answer(e.Signer, c.Height)
			if e.Slow {
				slow += parent.Voters.Weight(e.Signer)
			}
		}
		conduct[parent.Leader(c.Round)].Dawdled = slow > parent.Voters.Tolerated()
		for r := range min(c.Round, chain.Round(len(parent.Leaders))) {
			id := parent.Leader(r)
			conduct[id].Overran = before.attendance[id].Act < protocol.FailedToLead
		}
	}
	for i := range b.Records.Late {
		answer(b.Records.Late[i].Signer, b.Records.Late[i].Height)
	}
	// To build on a block is to hold it.
	s.attendance[h.Leader].Answered = max(s.attendance[h.Leader].Answered, h.Height-1)
	act(h.Leader, protocol.Led)
	for r := range min(h.Round, chain.Round(len(before.lineup.Leaders))) {
		act(before.lineup.Leader(r), protocol.FailedToLead)
	}
	for i := range b.Records.Evidence {
		v := &b.Records.Evidence[i].Vote
		s.attendance[v.Signer].Offence = v.Height
		act(v.Signer, protocol.Faulty)
	}
	for i := range b.Records.Statements {
		s.attendance[b.Records.Statements[i].Signer].Said = b.Records.Statements[i].Seq
	}

	overdue := min(s.clock.horizon, h.Height-s.Chain.Genesis.Timing.MissingBlocks-1)
	for id := range s.attendance {
		a, c := &s.attendance[id], &conduct[id]
		a.Missing = a.Asked() && max(a.Since, a.Answered+1) <= overdue
		if a.Missing {
			c.Act = max(c.Act, protocol.Missing)
		} else if a.Asked() {
			c.Act = max(c.Act, protocol.Present)
		}
		a.Act, c.Missing, c.Answered = c.Act, a.Missing, a.Answered
	}
	return conduct
}

// seat takes the protocol's lineup, and notes who is asked from now on.
func (s *State) seat() {
	s.lineup = s.Protocol.Lineup()
	s.lineup.Height, s.lineup.Paper = s.Height, core.Paper{}
	if paper := s.Chain.paper; paper != nil {
		s.lineup.Paper = paper.PaperRule(&s.lineup)
	}
	standby := make([]bool, len(s.Members))
	for _, id := range s.lineup.Standby {
		standby[id] = true
	}
	for id := range s.attendance {
		a := &s.attendance[id]
		if !standby[id] && !s.lineup.Voters.Has(chain.MemberID(id)) {
			a.Since, a.Missing = 0, false
		} else if !a.Asked() {
			a.Since = s.Height
		}
	}
}

// clock measures block time with each gap capped, and knows which blocks lie
// back more than the missing span.
type clock struct {
	now time.Duration
	// horizon is the newest block known to lie back that far.
	horizon chain.Height
	// marks are a few blocks since, so that the state stays small at any rate
	// of blocks. That can only make a member go missing a little later.
	marks []mark
}

type mark struct {
	height chain.Height
	at     time.Duration
}

const marksPerSpan = 16

func (c clock) tick(h chain.Height, gap, span time.Duration) clock {
	c.now += min(gap, span/2)
	for len(c.marks) > 0 && c.now-c.marks[0].at > span {
		c.horizon, c.marks = c.marks[0].height, c.marks[1:]
	}
	if n := len(c.marks); n == 0 || c.now-c.marks[n-1].at >= span/marksPerSpan {
		c.marks = append(slices.Clip(c.marks), mark{h, c.now})
	}
	return c
}
