package lsc

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

type state struct {
	rules   *rules
	at      protocol.Position
	members []member // by MemberID
	points  *points
	// time and lastLeader are the last block's.
	time       chain.Time
	lastLeader chain.MemberID
	clock      time.Duration

	// These follow from the rest.
	voters  chain.Voters
	leaders []chain.MemberID
}

// member is all that the ledger knows of one agent.
type member struct {
	trust  trust
	deed   deed
	deedAt chain.Height
	// denials counts its own changes that were denied, and deniedTime is the
	// time of the last. No change of that time or before is open.
	denials    int
	deniedTime chain.Time

	place   Place
	movedAt chain.Time // 0 until it gives a position
	hasty   bool

	missing            bool
	strikes, goodTurns int
	probation          protocol.Wait
}

func (r *rules) Start(at protocol.Position) (protocol.State, error) {
	s := &state{rules: r, at: at, members: make([]member, len(at.Members)), points: new(points).seal(0), lastLeader: chain.Nobody}
	return s.settle(), nil
}

func (s *state) settle() *state {
	s.voters = s.at.Members.Voters()
	s.leaders = s.order()
	return s
}

func (s *state) Lineup() protocol.Lineup {
	return protocol.Lineup{Lineup: core.Lineup{Voters: s.voters, Leaders: s.leaders}, Route: route.Star{}}
}

func (s *state) Next(o *protocol.Outcome) protocol.State {
	r, h := s.rules, o.Header
	next := &state{rules: r, at: o.Next, members: make([]member, len(o.Next.Members)), time: h.Time, lastLeader: h.Leader, clock: o.Clock}
	copy(next.members, s.members)
	for i := range o.Statements {
		st := &o.Statements[i]
		if k, _, _ := peek(st.Body); k == moveKind {
			to, _ := parseMove(&st.Note) // it was admitted
			r.moveTo(&next.members[st.Signer], to, h.Time)
		}
	}
	var changed []*point
	deeds := make([]deed, len(next.members))
	r.decided(h, o.Statements, func(k kind, c *signed) {
		did := attested
		if k == changeKind {
			changed = append(changed, pointOf(c, h))
		} else {
			origin := &next.members[c.origin]
			did, origin.denials, origin.deniedTime = wasDenied, origin.denials+1, c.time
		}
		for _, a := range c.signers {
			deeds[a.Signer] = max(deeds[a.Signer], did)
		}
	})
	next.points = s.points.with(changed, r.maxPoints)
	for id, c := range o.Conduct {
		if c.Act == protocol.Faulty {
			deeds[id] = provenFaulty
		}
		r.weigh(&next.members[id], deeds[id], h.Height)
		r.recordTurn(&next.members[id], c, o.Clock-s.clock)
	}
	return next.settle()
}

func (s *state) Encode(w *canon.Writer) {
	canon.Put(w, s.time)
	canon.Put(w, s.lastLeader)
	canon.Put(w, s.clock)
	for id := range s.members {
		m := &s.members[id]
		canon.Put(w, m.trust)
		canon.Put(w, m.deed)
		canon.Put(w, m.deedAt)
		canon.Put(w, m.denials)
		canon.Put(w, m.deniedTime)
		m.place.put(w)
		canon.Put(w, m.movedAt)
		w.Bool(m.hasty)
		w.Bool(m.missing)
		canon.Put(w, m.strikes)
		canon.Put(w, m.goodTurns)
		m.probation.Encode(w)
	}
	w.Fixed(s.points.encoded)
}

func (r *rules) Decode(in *canon.Reader, at protocol.Position) protocol.State {
	s := &state{
		rules: r, at: at, members: make([]member, len(at.Members)),
		time: canon.Get[chain.Time](in), lastLeader: canon.Get[chain.MemberID](in), clock: canon.Get[time.Duration](in),
	}
	for id := range s.members {
		m := member{
			trust: canon.Get[trust](in), deed: canon.Get[deed](in), deedAt: canon.Get[chain.Height](in),
			denials: canon.Get[int](in), deniedTime: canon.Get[chain.Time](in),
			place: getPlace(in), movedAt: canon.Get[chain.Time](in), hasty: in.Bool(),
			missing: in.Bool(), strikes: canon.Get[int](in), goodTurns: canon.Get[int](in),
			probation: protocol.DecodeWait(in),
		}
		if m.trust < -fullTrust || m.trust > fullTrust || m.deed < noDeed || m.deed > provenFaulty || m.strikes < 0 || m.strikes > r.maxStrikes {
			in.Fail(fmt.Errorf("the record of member %d is out of range", id))
		}
		s.members[id] = m
	}
	s.points = getPoints(in, at.Members)
	return s.settle()
}
