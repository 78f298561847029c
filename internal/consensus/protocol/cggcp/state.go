package cggcp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
	"github.com/renown-bft/renown/internal/consensus/route"
)

type state struct {
	rules     *rules
	at        protocol.Position
	members   []member // by MemberID
	committee *committee.Committee
	// generated are the referees that a member with no list trusts.
	generated trustList
	renewAt   chain.Height
	// electing says that the referees may not yet be those that the lists elect.
	electing bool
	// finals are the last few blocks, oldest first, on which reports may still come.
	finals []chain.Hash

	// These follow from the rest: everyone in the order of the deal, and the graph.
	deck  []chain.MemberID
	edges edges
}

type member struct {
	account
	// declared is its newest list, and trusts the one read at the last renewal.
	declared, trusts trustList
	// reported is the newest final block on which it has reported.
	reported chain.Height
	// restsUntil is the height from which it is drawn as owner like the others.
	restsUntil chain.Height
}

func (r *rules) Start(at protocol.Position) (protocol.State, error) {
	// The election asks a committee who is fit; at the start any says that all are.
	s := &state{
		rules: r, at: at, members: make([]member, len(at.Members)), committee: committee.Start(at, nil),
		renewAt: at.Height + r.renewalBlocks, deck: r.shuffle(at.Members),
	}
	if n := s.present(); r.referees > n {
		return nil, fmt.Errorf("referees is %d, but there are only %d members: lower it, or set it to 0", r.referees, n)
	}
	s.generate()
	if err := s.shortfall(s.tally(inForce)); err != nil {
		return nil, fmt.Errorf("%w; lower trust_threshold", err)
	}
	s.committee = committee.Start(at, s.elect())
	s.edges = s.connect(s.committee.Voters().IDs())
	return s, nil
}

// Lineup keeps the players on standby. A dead one then leaves the graph, and is
// known before it is called to a referee's seat.
func (s *state) Lineup() protocol.Lineup {
	l := s.committee.Lineup(s.owners())
	l.Route = route.Star{}
	for i, referees := range s.edges.referees {
		if id := chain.MemberID(i); len(referees) > 0 && !l.Voters.Has(id) {
			l.Advisers = append(l.Advisers, id)
			if !s.committee.Drawn(id) {
				l.Standby = append(l.Standby, id)
			}
		}
	}
	return l
}

func (s *state) Next(o *protocol.Outcome) protocol.State {
	next := *s
	next.at, next.committee = o.Next, s.committee.After(o)
	next.members = make([]member, len(o.Next.Members))
	copy(next.members, s.members)
	next.finals = append(slices.Clone(s.finals[max(len(s.finals)+1-s.rules.reportBlocks, 0):]), o.Header.Hash())

	var reports []filed
	for i := range o.Statements {
		st := &o.Statements[i]
		if list, err := readTrust(st); err == nil {
			next.members[st.Signer].declared = list
		} else if report, err := ReadReport(st); err == nil {
			reports = append(reports, filed{st.Signer, report})
			if report.Height < s.at.Height {
				next.members[st.Signer].reported = report.Height
			}
		}
	}
	next.settle(s.rewards(reports), o.Conduct)
	next.restOwners(o.Conduct)

	if !slices.EqualFunc(s.at.Members, next.at.Members, func(a, b chain.Member) bool { return (a.Power > 0) == (b.Power > 0) }) {
		next.deck, next.electing = s.rules.shuffle(next.at.Members), true
		next.generate()
	}
	if next.at.Height >= s.renewAt {
		next.renew()
	}
	next.fillSeats()
	next.edges = next.connect(next.committee.Voters().IDs())
	return &next
}

// Admit takes a trust list, which is work if it changes anything, or a report,
// which only rides along.
func (s *state) Admit(st *chain.Statement, earlier []chain.Statement) (work bool, err error) {
	switch kindOf(st.Body) {
	case trustKind:
		work, err = s.admitTrust(st)
	case reportKind:
		err = s.admitReport(st, earlier)
	default:
		err = errors.New("it is neither a trust list nor a report")
	}
	if err != nil {
		return false, fmt.Errorf("the statement of member %d is refused: %w", st.Signer, err)
	}
	return work, nil
}

func (s *state) Encode(w *canon.Writer) {
	s.committee.Encode(w)
	for id := range s.members {
		m := &s.members[id]
		m.put(w)
		canon.PutAll(w, m.declared)
		canon.PutAll(w, m.trusts)
		canon.Put(w, m.reported)
		canon.Put(w, m.restsUntil)
	}
	canon.PutAll(w, s.generated)
	canon.Put(w, s.renewAt)
	w.Bool(s.electing)
	canon.Put(w, len(s.finals))
	for i := range s.finals {
		w.Fixed(s.finals[i][:])
	}
}

func (r *rules) Decode(in *canon.Reader, at protocol.Position) protocol.State {
	s := &state{rules: r, at: at, members: make([]member, len(at.Members)), committee: committee.Decode(in, at), deck: r.shuffle(at.Members)}
	list := func() trustList {
		l := trustList(canon.GetAll[chain.MemberID](in))
		if !l.ascends() || slices.ContainsFunc(l, func(id chain.MemberID) bool { return !at.Members.Knows(id) }) {
			in.Fail(errors.New("a trust list names a stranger, or is out of order"))
			return nil
		}
		return l
	}
	for id := range s.members {
		s.members[id] = member{r.getAccount(in), list(), list(), canon.Get[chain.Height](in), canon.Get[chain.Height](in)}
	}
	s.generated, s.renewAt, s.electing = list(), canon.Get[chain.Height](in), in.Bool()
	if n := in.Count(); n > r.reportBlocks {
		in.Fail(fmt.Errorf("%d blocks are open to reports, want at most %d", n, r.reportBlocks))
	} else {
		s.finals = make([]chain.Hash, n)
	}
	for i := range s.finals {
		in.Fixed(s.finals[i][:])
	}
	s.edges = s.connect(s.committee.Voters().IDs())
	return s
}
