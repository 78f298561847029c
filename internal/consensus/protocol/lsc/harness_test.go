package lsc

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

// fleet runs agents over the real ledger, with notes that arrive at once.
type fleet struct {
	*protocoltest.Net
	t       testing.TB
	now     chain.Time
	seats   []*seat
	mail    []letter
	pending []chain.Statement
	heads   map[chain.Height]*chain.Head
	// lose says which notes never arrive.
	lose          func(letter) bool
	notes, signed int
}

type letter struct {
	from, to chain.MemberID
	note     chain.Note
}

type seat struct {
	*fleet
	*agent
	id   chain.MemberID
	seq  chain.Sequence
	wake chain.Time
}

func newFleet(t testing.TB, members int, settings map[string]int64) *fleet {
	g := protocoltest.Genesis(Definition(), members, 0)
	g.Time, g.Settings = 1e18, settings
	n, err := protocoltest.New(Definition(), g)
	require.NoError(t, err)
	f := &fleet{Net: n, t: t, now: g.Time, heads: map[chain.Height]*chain.Head{}}
	for id := range chain.MemberID(members) {
		s := &seat{fleet: f, id: id}
		s.agent = n.State.Chain.Protocol.(protocol.Active).NewAgent(s, chain.Hash{}).(*agent)
		f.seats = append(f.seats, s)
	}
	f.block()
	return f
}

func (s *seat) Self() chain.MemberID        { return s.id }
func (s *seat) Now() chain.Time             { return s.fleet.now }
func (s *seat) RoundTimeout() time.Duration { return time.Second }
func (s *seat) Approve(chain.Hash)          {}
func (s *seat) WakeAfter(d time.Duration)   { s.wake = s.Now().Add(d) }

func (s *seat) Attest(body []byte) chain.Attestation {
	s.signed++
	return chain.Attestation{Signer: s.id, Body: body}
}

func (s *seat) Tell(note chain.Note, to ...chain.MemberID) {
	for _, id := range to {
		s.notes++
		s.mail = append(s.mail, letter{s.id, id, note})
	}
}

func (s *seat) Publish(note chain.Note) error {
	st := s.Statement(s.id, note)
	s.seq = max(s.seq+1, st.Seq)
	st.Seq = s.seq
	_, err := s.State.CheckStatement(&st, nil)
	if err == nil {
		s.pending = append(s.pending, st)
	}
	return err
}

func (f *fleet) ledger() *state { return f.State.Protocol.(*state) }

func (f *fleet) block(statements ...chain.Statement) {
	f.t.Helper()
	f.step(protocoltest.Block{Statements: statements})
}

func (f *fleet) step(b protocoltest.Block) {
	f.t.Helper()
	f.Gap = max(f.now.Sub(f.State.Time), time.Millisecond)
	require.NoError(f.t, f.Step(b))
	f.now, f.heads[f.Last.Header.Height] = f.State.Time, f.Last
	for _, s := range f.seats {
		s.OnHeight(f.State.Position(), f.State.Protocol)
	}
}

// mine makes a block if a pending statement is work.
func (f *fleet) mine() bool {
	var chosen, waiting []chain.Statement
	held, due := map[chain.MemberID]bool{}, false
	for _, st := range f.pending {
		if _, err := f.State.CheckStatement(&st, nil); err != nil {
			continue
		}
		if work, err := f.State.CheckStatement(&st, chosen); err != nil || held[st.Signer] {
			waiting, held[st.Signer] = append(waiting, st), true
		} else {
			chosen, due = append(chosen, st), due || work
		}
	}
	if due {
		f.pending = waiting
		f.block(chosen...)
	}
	return due
}

// pass lets so much time go by.
func (f *fleet) pass(d time.Duration) {
	for end := f.now.Add(d); ; {
		for len(f.mail) > 0 {
			l := f.mail[0]
			if f.mail = f.mail[1:]; f.lose == nil || !f.lose(l) {
				f.seats[l.to].OnNote(l.from, &l.note)
			}
		}
		if f.mine() {
			continue
		}
		var next *seat
		for _, s := range f.seats {
			if s.wake != 0 && s.wake <= end && (next == nil || s.wake < next.wake) {
				next = s
			}
		}
		if next == nil {
			f.now = max(f.now, end)
			return
		}
		f.now, next.wake = max(f.now, next.wake), 0
		next.OnWake()
	}
}

func (f *fleet) order(id int, format string, args ...any) {
	f.t.Helper()
	require.NoError(f.t, f.seats[id].OnRequest(fmt.Appendf(nil, format, args...)))
}

func (f *fleet) see(point, state string, ids ...int) {
	f.t.Helper()
	for _, id := range ids {
		f.order(id, `{"point": %q, "state": %q}`, point, state)
	}
}

func (f *fleet) point(name string) point {
	p, _ := f.ledger().points.find(name)
	return p
}

func (f *fleet) trust(id int) trust { return f.ledger().members[id].trust }

func upTo(from, to int) (ids []int) {
	for id := from; id < to; id++ {
		ids = append(ids, id)
	}
	return ids
}

// forge is a change as colluders would make it, without their agents.
func (f *fleet) forge(point, state string, signers []int, deniers ...int) *signed {
	c := &signed{change: change{origin: chain.MemberID(signers[0]), point: point, state: state, replaces: f.point(point).version, time: f.now}}
	for _, id := range signers {
		c.signers = append(c.signers, chain.Attestation{Signer: chain.MemberID(id), Body: c.verdict(changeKind)})
	}
	for _, id := range deniers {
		c.deniers = append(c.deniers, chain.Attestation{Signer: chain.MemberID(id), Body: c.verdict(denialKind)})
	}
	return c
}

func (f *fleet) agreed(c *signed) chain.Statement { return f.Statement(c.origin, c.note(changeKind)) }

func (f *fleet) denied(c *signed) chain.Statement {
	return f.Statement(c.deniers[0].Signer, c.note(denialKind))
}

func (f *fleet) refuses(cause string, st chain.Statement, earlier ...chain.Statement) {
	f.t.Helper()
	_, err := f.ledger().Admit(&st, earlier)
	require.ErrorContains(f.t, err, cause)
}
