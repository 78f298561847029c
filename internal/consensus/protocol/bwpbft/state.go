package bwpbft

import (
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
	"github.com/renown-bft/renown/internal/consensus/route"
)

type state struct {
	rules     *rules
	at        protocol.Position
	members   []member // by MemberID
	committee *committee.Committee
	term      term

	// The last election set these.
	reserve   []chain.MemberID
	threshold credit.Credit
	electedAt chain.Height
	// electing says that its committee does not serve yet.
	electing bool
}

type member struct {
	account
	ballot ballot
	// ejected says that its credit fell below the threshold since the last draw.
	ejected bool
	// bannedFor is its last grave offence.
	bannedFor behaviour
}

func (r *rules) Start(at protocol.Position) (protocol.State, error) {
	// The election asks a committee who is fit; at the start any says that all are.
	s := &state{rules: r, at: at, members: protocol.Grow(nil, at.Members, newcomer), committee: committee.Start(at, nil)}
	s.committee = committee.Start(at, s.elect())
	s.term.primary = s.committee.Serving()[0].ID
	return s, nil
}

// newcomer follows section 5.6.
func newcomer(chain.MemberID) member {
	return member{account: account{credit: credit.Start}, ballot: ballot{choice: chain.Nobody}}
}

func (s *state) Lineup() protocol.Lineup {
	l := s.committee.Lineup(s.succession())
	l.Route = route.Mesh{}
	return l
}

func (s *state) Next(o *protocol.Outcome) protocol.State {
	next := *s
	next.at, next.members, next.committee = o.Next, protocol.Grow(s.members, o.Next.Members, newcomer), s.committee.After(o)
	next.term = s.term.after(o.Header, s.rules)
	for i, d := range s.observe(o) {
		id, m := chain.MemberID(i), &next.members[i]
		s.rules.settle(&m.account, d, o.Header.Height)
		m.ejected = next.committee.Voters().Has(id) && (m.ejected || m.credit < s.threshold)
		if offence, ok := s.rules.grave(d); ok {
			m.bannedFor = offence
			next.committee.Bench(id, s.rules.banBlocks)
		}
	}
	for i := range o.Statements {
		next.members[o.Statements[i].Signer].ballot = getBallot(canon.NewReader(o.Statements[i].Body))
	}
	next.inaugurate()
	if next.committee.CanDraw() {
		next.fillSeats()
		// Only an election that keeps the committee is in force this soon.
		if next.committee.CanDraw() {
			next.inaugurate()
		}
	}
	return &next
}

// Encode ends with the records' root, so that whoever holds the bytes that a
// header hashes finds it without reading the rest.
func (s *state) Encode(w *canon.Writer) {
	s.committee.Encode(w)
	for id := range s.members {
		m := &s.members[id]
		canon.Put(w, m.credit)
		canon.Put(w, m.multiplier)
		canon.Put(w, m.deadline)
		canon.Put(w, m.deeds)
		m.ballot.put(w)
		w.Bool(m.ejected)
		canon.Put(w, m.bannedFor)
	}
	canon.Put(w, s.term.primary)
	canon.Put(w, s.term.blocks)
	canon.Put(w, s.term.since)
	canon.PutAll(w, s.reserve)
	canon.Put(w, s.threshold)
	canon.Put(w, s.electedAt)
	w.Bool(s.electing)
	root := s.recordsRoot()
	w.Fixed(root[:])
}

func (r *rules) Decode(in *canon.Reader, at protocol.Position) protocol.State {
	s := &state{rules: r, at: at, members: make([]member, len(at.Members)), committee: committee.Decode(in, at)}
	for id := range s.members {
		m := member{
			account: account{canon.Get[credit.Credit](in), canon.Get[credit.Credit](in), canon.Get[chain.Height](in), canon.Get[deeds](in)},
			ballot:  getBallot(in), ejected: in.Bool(), bannedFor: canon.Get[behaviour](in),
		}
		if !m.valid(at.Members) {
			in.Fail(fmt.Errorf("the account of member %d is out of range", id))
			return s
		}
		s.members[id] = m
	}
	s.term = term{canon.Get[chain.MemberID](in), canon.Get[chain.Height](in), canon.Get[chain.Time](in)}
	s.reserve = canon.GetAll[chain.MemberID](in)
	s.threshold, s.electedAt, s.electing = canon.Get[credit.Credit](in), canon.Get[chain.Height](in), in.Bool()
	distinct := slices.Compact(slices.Sorted(slices.Values(s.reserve)))
	if len(distinct) < len(s.reserve) || slices.ContainsFunc(distinct, func(id chain.MemberID) bool { return !at.Members.Knows(id) }) {
		in.Fail(errors.New("the reserve lists a stranger, or a member twice"))
	}
	var root chain.Hash
	if in.Fixed(root[:]); root != s.recordsRoot() {
		in.Fail(errors.New("the reward and punishment records do not match their root"))
	}
	return s
}

func (m *member) valid(roster chain.Roster) bool {
	return m.credit.Valid() && m.multiplier.Valid() && m.deeds >= 0 && m.deeds < 1<<behaviours &&
		m.bannedFor >= 0 && m.bannedFor < behaviours && (m.ballot.choice == chain.Nobody || roster.Knows(m.ballot.choice))
}
