package cggcp

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
)

// table joins one referee's agent to its players', on a virtual clock.
type table struct {
	network
	referee chain.MemberID
	players []chain.MemberID
	agents  map[chain.MemberID]*agent
	dead    map[chain.MemberID]bool

	now, wakeAt time.Duration
	// hop is what a note takes, and skew what the wall clock is out by.
	hop, skew time.Duration
	mail      []letter
	approved  []chain.Hash
	reports   []Report
	largest   int
}

type letter struct {
	from, to chain.MemberID
	at       time.Duration
	note     chain.Note
}

type place struct {
	*table
	self chain.MemberID
}

func (p place) Self() chain.MemberID        { return p.self }
func (p place) Now() chain.Time             { return chain.Time(p.now + p.skew) }
func (p place) RoundTimeout() time.Duration { return time.Second }
func (p place) WakeAfter(d time.Duration)   { p.wakeAt = p.now + d }
func (p place) Approve(block chain.Hash)    { p.approved = append(p.approved, block) }

func (p place) Attest(body []byte) chain.Attestation {
	return chain.Attestation{Signer: p.self, Body: body}
}

func (p place) Tell(note chain.Note, to ...chain.MemberID) {
	if len(note.Attestations) == 0 {
		p.largest = max(p.largest, len(note.Body))
	}
	for _, id := range to {
		p.mail = append(p.mail, letter{p.self, id, p.now + p.hop, note})
	}
}

func (p place) Publish(note chain.Note) error {
	report, err := ReadReport(&chain.Statement{Note: note})
	if err != nil {
		p.t.Errorf("the agent's own report is bad: %v", err)
	}
	p.reports = append(p.reports, report)
	return nil
}

// sit gives the referee three players.
func sit(n network) *table {
	tb := &table{network: n, referee: n.referees()[0], agents: map[chain.MemberID]*agent{}, dead: map[chain.MemberID]bool{}, hop: 100 * time.Microsecond}
	tb.players = n.playersOf(tb.referee)
	for _, id := range tb.everyone() {
		tb.agents[id] = n.state().rules.NewAgent(place{tb, id}, chain.Hash{byte(id)}).(*agent)
	}
	tb.begin(tb.everyone()...)
	return tb
}

func (tb *table) everyone() []chain.MemberID { return append(slices.Clone(tb.players), tb.referee) }

func (tb *table) begin(ids ...chain.MemberID) {
	for _, id := range ids {
		tb.agents[id].OnHeight(tb.State.Position(), tb.State.Protocol)
	}
}

func (tb *table) block(round chain.Round) *chain.Block {
	return &chain.Block{Head: chain.Head{Header: chain.Header{Height: tb.State.Height, Round: round}}}
}

func (tb *table) show(b *chain.Block, valid bool, ids ...chain.MemberID) {
	for _, id := range ids {
		if !tb.dead[id] {
			tb.agents[id].OnBlock(b, valid)
		}
	}
}

// deliver carries the notes that are on their way, and none that they cause.
func (tb *table) deliver() {
	for range len(tb.mail) {
		tb.next()
	}
}

func (tb *table) next() {
	if tb.wakeAt > 0 && (len(tb.mail) == 0 || tb.wakeAt < tb.mail[0].at) {
		tb.now, tb.wakeAt = tb.wakeAt, 0
		tb.agents[tb.referee].OnWake()
		return
	}
	l := tb.mail[0]
	tb.mail, tb.now = tb.mail[1:], max(tb.now, l.at)
	if !tb.dead[l.to] {
		tb.agents[l.to].OnNote(l.from, &l.note)
	}
}

// play runs until the referee's next report.
func (tb *table) play() (p Report, took time.Duration) {
	tb.t.Helper()
	began, had := tb.now, len(tb.reports)
	for len(tb.reports) == had {
		if len(tb.mail) == 0 && tb.wakeAt == 0 {
			tb.t.Fatal("the game hangs")
		}
		tb.next()
	}
	return tb.reports[had], tb.now - began
}

const limit = time.Second / 4

func TestAGameInNotes(t *testing.T) {
	tb := sit(start(t, 16, nil))
	b := tb.block(0)
	tb.show(b, true, tb.everyone()...)
	if len(tb.approved) > 0 {
		t.Fatal("the referee approved before the game")
	}
	p, took := tb.play()
	if !p.Verdict || !p.Converged || len(p.Opinions) != 3 || !slices.Equal(tb.approved, []chain.Hash{b.Hash()}) {
		t.Errorf("got %+v, and approvals %v", p, tb.approved)
	}
	if want := time.Duration(2*p.Rounds+1) * tb.hop; took != want || tb.largest > 5 {
		t.Errorf("it took %s, want %s of round trips alone; the largest step had %d bytes", took, want, tb.largest)
	}
	for _, id := range tb.players {
		if h := tb.agents[id].hands[tb.referee][1]; h.Entropy().PPM() > 50_000 {
			t.Errorf("player %d has not learnt: its own chance of yes is %s", id, h.Yes)
		}
	}
}

func TestWhoCanRefuse(t *testing.T) {
	for name, c := range map[string]struct {
		own, players, approves bool
		round                  chain.Round
		given                  settings
	}{
		"both approve":                {own: true, players: true, approves: true},
		"the referee's own rejection": {players: true},
		"which never lapses":          {players: true, round: 8},
		"the players' veto":           {own: true, round: 7},
		"which lapses":                {own: true, round: 8, approves: true},
		"unless the genesis keeps it": {own: true, round: 8, given: settings{"veto_rounds": 0}},
	} {
		tb := sit(start(t, 16, c.given))
		tb.hop = 20 * time.Millisecond
		tb.show(tb.block(c.round), c.own, tb.referee)
		tb.show(tb.block(c.round), c.players, tb.players...)
		if p, took := tb.play(); took != limit || p.Converged || p.Verdict != c.players || len(tb.approved) > 0 != c.approves {
			t.Errorf("%s: got %+v after %s, and approvals %v", name, p, took, tb.approved)
		}
	}
}

func TestADeadPlayerIsWaitedForOnce(t *testing.T) {
	tb := sit(start(t, 16, settings{"move_wait_ppm": 100_000}))
	for round, c := range []struct {
		dead, slow bool
		opinions   int
	}{{true, true, 2}, {true, false, 2}, {false, false, 3}, {true, true, 2}} {
		tb.dead[tb.players[0]] = c.dead
		tb.show(tb.block(chain.Round(round)), true, tb.everyone()...)
		if p, took := tb.play(); !p.Verdict || !p.Converged || len(p.Opinions) != c.opinions || took > limit/2 != c.slow {
			t.Errorf("game %d: got %+v after %s", round, p, took)
		}
	}
}

func TestOpinionsBeforeTheHeightAndMovesAfterIt(t *testing.T) {
	tb := sit(start(t, 16, nil))
	tb.show(tb.block(0), true, tb.everyone()...)
	tb.deliver()
	tb.run(1)
	tb.begin(tb.players...)
	tb.show(tb.block(0), true, tb.players...)
	tb.deliver()
	tb.begin(tb.referee)
	tb.show(tb.block(0), true, tb.referee)
	tb.play()
	tb.play()
	for _, p := range tb.reports {
		if !p.Converged || p.Own != goore.Valid || len(p.Opinions) != 3 || tb.reports[0].Height == tb.reports[1].Height {
			t.Errorf("got %+v", p)
		}
	}
}

func TestARefereeWithoutAnOpinionFollowsItsPlayers(t *testing.T) {
	for _, valid := range []bool{true, false} {
		tb := sit(start(t, 16, nil))
		tb.show(tb.block(0), valid, tb.players...)
		if p, _ := tb.play(); p.Own != goore.None || p.Verdict != valid || len(tb.approved) > 0 != valid {
			t.Errorf("most say %t: got %+v, and approvals %v", valid, p, tb.approved)
		}
	}
}

func TestTooFewPlayersDecideNothing(t *testing.T) {
	for members, players := range map[int]int{4: 1, 5: 1, 16: 2} {
		for _, judged := range []bool{false, true} {
			n := start(t, members, settings{"renewal_blocks": 2})
			if members < 16 {
				z := chain.MemberID(members - 1)
				if advisers := n.Lineup().Advisers; len(advisers) > 0 {
					z = advisers[0]
				}
				n.declare(n.referees(), z)
				n.run(4)
			}
			tb := sit(n)
			tb.hop = 20 * time.Millisecond
			if judged {
				tb.show(tb.block(0), true, tb.referee)
			}
			for _, id := range n.State.Members.Voters().IDs() {
				tb.dead[id] = id != tb.referee && !slices.Contains(tb.players[:players], id)
			}
			tb.show(tb.block(0), !judged, tb.players...)
			tb.approved = nil // a player that is itself a referee has given its own approval
			if p, _ := tb.play(); len(p.Opinions) != players || p.Verdict != judged || len(tb.approved) > 0 != judged {
				t.Errorf("%d members, own opinion %t: got %+v, and approvals %v", members, judged, p, tb.approved)
			}
		}
	}
}

func TestAVetoPaysNobody(t *testing.T) {
	n := start(t, 16, nil)
	r := n.referees()
	var reports []chain.Statement
	for _, id := range r {
		reports = append(reports, n.report(id, Report{Height: 1, Block: chain.Hash{1}, Own: goore.Valid}, false))
	}
	n.record(reports...)
	n.wantBalances([]chain.MemberID{r[0], n.playersOf(r[0])[0]}, 0, 0)
}

func TestAClockThatJumpsBackHoldsNoGameUp(t *testing.T) {
	tb := sit(start(t, 16, nil))
	tb.skew = 2 * time.Hour
	tb.show(tb.block(0), true, tb.referee)
	tb.skew, tb.mail = 0, nil
	for _, id := range tb.players {
		tb.dead[id] = true
	}
	if p, took := tb.play(); !p.Verdict || took > limit {
		t.Errorf("got %+v after %s", p, took)
	}
}

// Whatever its players send, a referee ends its game in time, holds little, and
// does not approve what it rejected.
func TestHostileNotes(t *testing.T) {
	n := start(t, 16, nil)
	rapid.Check(t, func(t *rapid.T) {
		tb := sit(n)
		b, referee := tb.block(0), tb.agents[tb.referee]
		shownAt := rapid.IntRange(0, 39).Draw(t, "shown at")
		var began time.Duration
		for i := range 40 {
			if i == shownAt {
				began, tb.approved = tb.now, nil
				tb.show(b, false, tb.referee)
			}
			from := rapid.SampledFrom(append(tb.everyone(), tb.referees()[1])).Draw(t, "from")
			small := func(name string) int { return rapid.IntRange(-1, 3).Draw(t, name) }
			o := opinion{chain.Height(small("height")), rapid.SampledFrom([]chain.Hash{b.Hash(), {1}, {2}}).Draw(t, "block"), true}
			note := rapid.SampledFrom([]chain.Note{
				{Body: rapid.SliceOfN(rapid.ByteRange(0, 7), 0, 6).Draw(t, "bytes")},
				step{kind(4 + small("kind")), gameID(small("game")), small("round"), goore.Opinion(small("start")), true}.note(),
				{Body: []byte{byte(opinionKind)}, Attestations: []chain.Attestation{{Signer: from, Body: o.body()}}},
				{Body: []byte{byte(opinionKind)}, Attestations: []chain.Attestation{{Signer: tb.players[0], Body: o.body()[:9]}}},
			}).Draw(t, "note")
			referee.OnNote(from, &note)
			if tb.mail = nil; len(referee.matches) > overlap {
				t.Fatalf("it holds %d matches", len(referee.matches))
			}
		}
		for !slices.ContainsFunc(tb.reports, func(p Report) bool { return p.Own == goore.Invalid }) {
			tb.play()
		}
		if slices.Contains(tb.approved, b.Hash()) || tb.now-began > limit {
			t.Fatalf("approvals %v after %s", tb.approved, tb.now-began)
		}
	})
}

func TestPlayersCannotMakeARefereeReportWithoutEnd(t *testing.T) {
	tb := sit(start(t, 16, nil))
	for round := range chain.Round(3 * maxBlind) {
		tb.show(tb.block(round), true, tb.players...)
		for len(tb.mail) > 0 || tb.wakeAt > 0 {
			tb.next()
		}
	}
	if len(tb.reports) != maxBlind {
		t.Errorf("it made %d reports at one height", len(tb.reports))
	}
}
