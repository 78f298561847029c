package sppbft

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
	"github.com/renown-bft/renown/internal/consensus/route"
)

type state struct {
	rules     *rules
	at        protocol.Position
	members   []member // by MemberID
	committee *committee.Committee
	// txs counts the transactions of the last window+1 blocks, the newest first.
	txs []int64
	// The serving committee took over at this height and clock.
	seatedAt    chain.Height
	seatedClock time.Duration
}

type member struct {
	evaluation
	discipline
	// rank is its place in the last draw, from 1; 0 if it took no part.
	rank int
	// deposed says that it failed a turn. It then leads after the others, until
	// a term begins with its vote on record.
	deposed bool
	// rests is for how many more terms it leads after the others, having led one.
	rests int
}

func (r *rules) Start(at protocol.Position) (protocol.State, error) {
	s := &state{rules: r, at: at, members: protocol.Grow(nil, at.Members, newcomer), txs: make([]int64, r.window+1), seatedAt: at.Height}
	s.committee = committee.Start(at, s.draw(at.Members.Has))
	return s, nil
}

// newcomer follows Algorithm 1.
func newcomer(chain.MemberID) member { return member{evaluation: evaluation{account: fixed.One}} }

func (s *state) Lineup() protocol.Lineup {
	preferred := make([]chain.MemberID, 0, len(s.committee.Serving()))
	for _, seat := range s.committee.Serving() {
		if m := &s.members[seat.ID]; !m.deposed && m.rests == 0 {
			preferred = append(preferred, seat.ID)
		}
	}
	l := s.committee.Lineup(preferred)
	l.Route, l.Fast = route.Star{}, true
	return l
}

func (s *state) Next(o *protocol.Outcome) protocol.State {
	next := *s
	next.at, next.members, next.committee = o.Next, protocol.Grow(s.members, o.Next.Members, newcomer), s.committee.After(o)
	next.txs = append([]int64{int64(o.Header.TxCount)}, s.txs[:s.rules.window]...)
	c := next.committee
	next.noteTakeOver(o)
	for i, conduct := range o.Conduct {
		id, m := chain.MemberID(i), &next.members[i]
		s.rules.evaluate(&m.evaluation, conduct, o.Gap)
		m.deposed = m.deposed || conduct.Act == protocol.FailedToLead
		if blocks := s.rules.bench(&m.discipline, conduct, c.Benched(id)); blocks > 0 {
			c.Bench(id, blocks)
		}
	}
	termOver := o.Next.Height-next.seatedAt >= s.rules.termBlocks || o.Clock-next.seatedClock >= s.rules.termTime
	if c.CanDraw() && (termOver || !c.Sound()) {
		// Only a draw that keeps the committee is in force at once.
		if c.Draw(next.draw(c.Fit)); c.CanDraw() {
			next.noteTakeOver(o)
		}
	}
	return &next
}

// noteTakeOver starts a new term, in which deposed members that are alive may lead again.
func (s *state) noteTakeOver(o *protocol.Outcome) {
	if !s.committee.TookOver() {
		return
	}
	if s.seatedAt != o.Next.Height && o.Rules >= chain.Rules2 {
		s.handOver(o.Header.Leader)
	}
	s.seatedAt, s.seatedClock = o.Next.Height, o.Clock
	for id, c := range o.Conduct {
		if c.Voted && c.Act != protocol.FailedToLead {
			s.members[id].deposed = false
		}
	}
}

// handOver rests the last term's leader for f terms. A leader that leaves out others'
// votes keeps the highest value, and could otherwise censor from term to term.
func (s *state) handOver(leader chain.MemberID) {
	for id := range s.members {
		s.members[id].rests = max(s.members[id].rests-1, 0)
	}
	s.members[leader].rests = (len(s.committee.Serving()) - 1) / 3
}

func (s *state) Encode(w *canon.Writer) {
	s.committee.Encode(w)
	for id := range s.members {
		m := &s.members[id]
		canon.Put(w, m.present)
		canon.Put(w, m.missed)
		canon.Put(w, m.voted)
		canon.Put(w, m.account-fixed.One) // mostly 0, which takes one byte
		canon.Put(w, m.attempts)
		canon.Put(w, m.missedInRow)
		canon.Put(w, m.benchings)
		w.Bool(m.faulty)
		canon.Put(w, m.rank)
		w.Bool(m.deposed)
		if s.at.Rules >= chain.Rules2 {
			canon.Put(w, m.rests)
		}
	}
	for _, count := range s.txs {
		canon.Put(w, count)
	}
	canon.Put(w, s.seatedAt)
	canon.Put(w, s.seatedClock)
}

func (r *rules) Decode(in *canon.Reader, at protocol.Position) protocol.State {
	s := &state{rules: r, at: at, members: make([]member, len(at.Members)), committee: committee.Decode(in, at), txs: make([]int64, r.window+1)}
	for id := range s.members {
		m := member{
			evaluation: evaluation{
				present: canon.Get[history](in), missed: canon.Get[history](in), voted: canon.Get[history](in),
				account: canon.Get[fixed.Num](in) + fixed.One, attempts: canon.Get[int64](in),
			},
			discipline: discipline{missedInRow: canon.Get[int](in), benchings: canon.Get[int](in), faulty: in.Bool()},
			rank:       canon.Get[int](in), deposed: in.Bool(),
		}
		if at.Rules >= chain.Rules2 {
			m.rests = canon.Get[int](in)
		}
		if m.rests < 0 || (m.present|m.missed|m.voted)>>r.window != 0 || m.account < 0 || m.account > r.maxAccount ||
			m.attempts < 0 || m.benchings < 0 || m.benchings > r.benchDoublings || m.rank < 0 || m.rank > len(s.members) {
			in.Fail(fmt.Errorf("the evaluation of member %d is out of range", id))
		}
		s.members[id] = m
	}
	for i := range s.txs {
		s.txs[i] = canon.Get[int64](in)
	}
	s.seatedAt, s.seatedClock = canon.Get[chain.Height](in), canon.Get[time.Duration](in)
	return s
}
