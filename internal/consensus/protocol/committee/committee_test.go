package committee

import (
	"slices"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

type ids = []chain.MemberID

// script is a protocol that draws and benches when a test tells it to.
type script struct {
	*protocoltest.Net
	t           *testing.T
	first, draw ids
	bench       ids
}

type scripted struct {
	*script
	c *Committee
}

const benchBlocks = 10

func (s *script) Start(at protocol.Position) (protocol.State, error) {
	return scripted{s, Start(at, Equal(s.first))}, nil
}

func (s *script) Decode(r *canon.Reader, at protocol.Position) protocol.State {
	return scripted{s, Decode(r, at)}
}

func (s scripted) Lineup() protocol.Lineup { return s.c.Lineup(nil) }

func (s scripted) Encode(w *canon.Writer) { s.c.Encode(w) }

func (s scripted) Standing(id chain.MemberID) protocol.Standing {
	role, why := s.c.Explain(id, "a test")
	return protocol.Standing{Role: role, Why: why}
}

func (s scripted) Next(o *protocol.Outcome) protocol.State {
	c := s.c.After(o)
	for _, id := range s.bench {
		c.Bench(id, benchBlocks)
	}
	if s.draw != nil {
		c.Draw(Equal(s.draw))
	}
	s.draw, s.bench = nil, nil
	return scripted{s.script, c}
}

func start(t *testing.T, members int, first ...chain.MemberID) *script {
	s := &script{t: t, first: first}
	def := &protocol.Definition{Name: "script", New: func(protocol.Config) (protocol.Protocol, error) { return s, nil }}
	var err error
	if s.Net, err = protocoltest.New(def, protocoltest.Genesis(def, members, 0)); err != nil {
		t.Fatal(err)
	}
	s.run(2)
	return s
}

func (s *script) committee() *Committee { return s.State.Protocol.(scripted).c }

// run also restarts from the encoding after every block.
func (s *script) run(blocks int) {
	s.t.Helper()
	for range blocks {
		err := s.Run(1)
		if err == nil {
			s.State, err = s.State.Chain.Decode(s.State.Encode())
		}
		if err != nil {
			s.t.Fatal(err)
		}
	}
}

func (s *script) kill(dead ...chain.MemberID) {
	for _, id := range dead {
		s.Habits[id] = protocoltest.Dead
	}
}

func (s *script) setPower(power chain.Power, members ...chain.MemberID) {
	s.t.Helper()
	var b protocoltest.Block
	for _, id := range members {
		b.Validators = append(b.Validators, chain.ValidatorUpdate{Key: protocoltest.Key(id), Power: power})
	}
	if err := s.Step(b); err != nil {
		s.t.Fatal(err)
	}
}

func (s *script) wantVoters(want ...chain.MemberID) {
	s.t.Helper()
	if got := s.Lineup().Voters.IDs(); !slices.Equal(got, want) {
		s.t.Fatalf("at height %d the voters are %v, want %v", s.State.Height, got, want)
	}
}

func TestAPlanServesOnceItHasAnswered(t *testing.T) {
	s := start(t, 8, 0, 1, 2, 3)
	s.draw = ids{3, 4, 5, 6}
	s.run(2)
	s.wantVoters(0, 1, 2, 3)
	if got := s.Lineup().Standby; !slices.Equal(got, ids{4, 5, 6}) || s.Standing(4).Role != "drawn" {
		t.Fatalf("the standby is %v, and member 4 is %q", got, s.Standing(4).Role)
	}
	s.run(1)
	s.wantVoters(3, 4, 5, 6)
}

func TestNoDrawWhileAPlanIsUnsettled(t *testing.T) {
	s := start(t, 9, 0, 1, 2, 3)
	s.kill(4, 5)
	s.draw = ids{4, 5, 6, 7}
	s.run(5)
	s.draw = ids{0, 1, 2, 8}
	s.run(30)
	s.wantVoters(0, 1, 2, 3)
	if c := s.committee(); !c.CanDraw() || c.Fit(4) || !c.Fit(6) {
		t.Fatal("the plan should be dropped, with only its dead members unfit")
	}
}

func TestAPlanWithAMissingMemberReplacesOnlyNoBetter(t *testing.T) {
	s := start(t, 8, 0, 1, 2, 3)
	s.kill(4)
	s.draw = ids{4, 5, 6, 7}
	s.run(30)
	s.wantVoters(0, 1, 2, 3)
	s.kill(3)
	s.run(30)
	s.draw = ids{4, 5, 6, 7}
	s.run(30)
	s.wantVoters(4, 5, 6, 7)
}

func TestOldAnswersDoNotSeatTheDead(t *testing.T) {
	s := start(t, 8, 0, 1, 2, 3)
	s.kill(3, 4)
	s.draw = ids{4, 5, 6, 7}
	s.run(8)
	s.kill(5)
	s.run(40)
	s.wantVoters(0, 1, 2, 3)
}

func TestTheWayBackNeedsASignatureAfterTheBench(t *testing.T) {
	s := start(t, 6, 0, 1, 2, 3)
	s.bench = ids{4, 5}
	s.kill(5)
	s.run(benchBlocks)
	if len(s.Lineup().Standby) != 0 || s.Standing(4).Role != "benched" {
		t.Fatalf("during the bench the standby is %v", s.Lineup().Standby)
	}
	s.run(30)
	if c := s.committee(); !c.Fit(4) || c.Fit(5) || s.Standing(5).Role != "missing" {
		t.Fatal("only the living member should be back")
	}
	delete(s.Habits, 5)
	s.run(2)
	if !s.committee().Fit(5) || len(s.Lineup().Standby) != 0 {
		t.Fatal("one late vote should bring the revived member back")
	}
}

func TestUnfitVotersLeadLastAndFillTheFloor(t *testing.T) {
	s := start(t, 4, 0, 1, 2, 3)
	s.kill(0)
	s.run(10)
	s.bench, s.draw = ids{1}, ids{3, 2}
	s.run(1)
	if got := s.Lineup().Leaders; !slices.Equal(got, ids{3, 2, 1, 0}) {
		t.Fatalf("the leaders are %v", got)
	}
}

func TestRosterChanges(t *testing.T) {
	t.Run("the whole committee leaves", func(t *testing.T) {
		s := start(t, 12, 0, 1, 2, 3)
		s.draw = ids{8, 9, 10, 11}
		s.run(1)
		s.setPower(0, 0, 1, 2, 3)
		s.wantVoters(8, 9, 10, 11)
	})
	t.Run("a small network grows", func(t *testing.T) {
		s := start(t, 2, 0)
		s.wantVoters(0, 1)
		s.setPower(1, 2)
		s.wantVoters(0, 1, 2)
	})
	t.Run("a leaver takes the quorum with it", func(t *testing.T) {
		s := start(t, 7, 0, 1, 2, 3, 4, 5, 6)
		s.kill(5, 6)
		s.run(20)
		s.setPower(0, 0)
		s.run(5)
		s.wantVoters(1, 2, 3, 4)
	})
}

func TestALeaverLeavesNoSeatThatCanBlock(t *testing.T) {
	for _, c := range []struct{ before, after []chain.Power }{
		{[]chain.Power{3, 3, 2, 2}, []chain.Power{1, 1, 1, 1}},
		{[]chain.Power{3, 3, 2, 2, 2}, []chain.Power{1, 1, 1, 1}},
		{[]chain.Power{3, 3, 3, 2, 2}, []chain.Power{3, 3, 2, 2}},
	} {
		s := start(t, 8, 0, 1, 2, 3)
		var seats []Seat
		for id, w := range c.before {
			seats = append(seats, Seat{chain.MemberID(id), w})
		}
		s.committee().install(seats)
		s.setPower(0, 0)
		var got []chain.Power
		for _, seat := range s.committee().Serving() {
			got = append(got, seat.Weight)
		}
		if !slices.Equal(got, c.after) {
			t.Errorf("%v less the first gives %v, want %v", c.before, got, c.after)
		}
	}
}
