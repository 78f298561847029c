package renown

import (
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
	"github.com/renown-bft/renown/internal/consensus/route"
)

type state struct {
	rules   *rules
	at      protocol.Position
	records []record // by MemberID
	clock   time.Duration
	// lastSlow says that more than f weight marked the last certificate as slow.
	lastSlow bool

	// These follow from the rest. The first inTurn leaders are not barred.
	voters  chain.Voters
	leaders []chain.MemberID
	inTurn  int
	slow    []complaint
}

func (r *rules) Start(at protocol.Position) (protocol.State, error) {
	s := &state{rules: r, at: at, records: protocol.Grow(nil, at.Members, newcomer), voters: at.Members.Voters()}
	return s.settle(), nil
}

func newcomer(chain.MemberID) record { return record{score: credit.Start} }

func (s *state) settle() *state {
	s.slow = s.findSlow()
	barred := s.bar()
	s.leaders = s.order(barred)
	s.inTurn = len(s.leaders) - len(barred)
	return s
}

func (s *state) Lineup() protocol.Lineup {
	l := protocol.Lineup{Lineup: core.Lineup{Voters: s.voters, Leaders: s.leaders, Fast: true}, Route: route.Star{}}
	if s.at.Rules >= chain.Rules2 {
		l.Route, l.Paced = route.Either{}, true
	}
	for _, c := range s.slow {
		l.PassedOver = append(l.PassedOver, c.leader)
	}
	return l
}

func (s *state) Next(o *protocol.Outcome) protocol.State {
	next := &state{
		rules: s.rules, at: o.Next, records: protocol.Grow(s.records, o.Next.Members, newcomer), clock: o.Clock, voters: o.Next.Members.Voters(),
		lastSlow: slices.ContainsFunc(o.Conduct, func(c protocol.Conduct) bool { return c.Dawdled }),
	}
	s.takeTurn(next.records)
	boundPriorities(next.records, next.voters.Total())
	struck := false
	for id, c := range o.Conduct {
		m := &next.records[id]
		s.rules.serve(m, o.Clock-s.clock)
		var found offence
		at := o.Header.Height
		if o.Rules == chain.Rules1 {
			found = s.rules.offenceUnderRules1(m, c, s.lastSlow)
		} else if found = offenceIn(m, c, at, next.lastSlow); found == failedTurn {
			at--
		}
		s.rules.judge(m, c, found, at)
		struck = struck || found != noOffence
	}
	for i := range o.Statements {
		next.records[o.Statements[i].Signer].report, _ = readReport(&o.Statements[i], s.at.Members) // Admit has read it
	}
	if struck {
		excuse(next.records, next.voters)
	}
	return next.settle()
}

func (s *state) Encode(w *canon.Writer) {
	canon.Put(w, s.clock)
	w.Bool(s.lastSlow)
	for id := range s.records {
		m := &s.records[id]
		canon.Put(w, m.score)
		canon.Put(w, m.priority)
		canon.Put(w, m.silentFrom)
		w.Bool(m.missing)
		canon.Put(w, m.slowness)
		canon.Put(w, m.offence)
		if m.offence != noOffence {
			canon.Put(w, m.offendedAt)
			canon.Put(w, m.strikes)
			m.probation.Encode(w)
			m.forgiveness.Encode(w)
		}
		if s.at.Rules >= chain.Rules2 {
			canon.Put(w, m.failedAt)
			m.report.encode(w)
		}
	}
}

func (r *rules) Decode(in *canon.Reader, at protocol.Position) protocol.State {
	s := &state{
		rules: r, at: at, records: make([]record, len(at.Members)), voters: at.Members.Voters(),
		clock: canon.Get[time.Duration](in), lastSlow: in.Bool(),
	}
	for id := range s.records {
		m := record{
			score: canon.Get[credit.Credit](in), priority: canon.Get[chain.Power](in),
			silentFrom: canon.Get[chain.Height](in), missing: in.Bool(),
			slowness: canon.Get[int](in), offence: canon.Get[offence](in),
		}
		if m.offence != noOffence {
			m.offendedAt, m.strikes = canon.Get[chain.Height](in), canon.Get[int](in)
			m.probation, m.forgiveness = protocol.DecodeWait(in), protocol.DecodeWait(in)
		}
		if at.Rules >= chain.Rules2 {
			m.failedAt, m.report = canon.Get[chain.Height](in), decodeReport(in, at.Members)
		}
		if !m.score.Valid() || m.offence < noOffence || m.offence > provenFault || m.strikes < 0 || m.strikes > r.maxStrikes {
			in.Fail(fmt.Errorf("the record of member %d is out of range", id))
		}
		s.records[id] = m
	}
	return s.settle()
}
