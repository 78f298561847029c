package sppbft

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

type net struct {
	*protocoltest.Net
	t *testing.T
}

func start(t *testing.T, members, seed int, settings map[string]int64) net {
	g := protocoltest.Genesis(Definition(), members, seed)
	g.Settings = settings
	n, err := protocoltest.New(Definition(), g)
	if err != nil {
		t.Fatal(err)
	}
	return net{n, t}
}

func (n net) state() *state { return n.State.Protocol.(*state) }

func (n net) step(b protocoltest.Block) {
	n.t.Helper()
	if err := n.Step(b); err != nil {
		n.t.Fatal(err)
	}
}

// until returns how many blocks it takes for the condition to hold.
func (n net) until(done func() bool) (blocks int) {
	n.t.Helper()
	for ; !done(); blocks++ {
		if n.step(protocoltest.Block{}); blocks == 1000 {
			n.t.Fatal("nothing happened in 1000 blocks")
		}
	}
	return blocks
}

func TestSeats(t *testing.T) {
	for members, want := range map[int]int{1: 1, 3: 3, 4: 4, 5: 4, 7: 5, 10: 7, 13: 9, 20: 12, 50: 28, 100: 53} {
		if got := len(start(t, members, 0, nil).Lineup().Leaders); got != want {
			t.Errorf("%d members have %d seats, want %d", members, got, want)
		}
	}
}

func TestGroupHeadsLeadAndThenTheOtherVoters(t *testing.T) {
	n := start(t, 13, 0, nil)
	var ranks []int
	for _, id := range n.Lineup().Leaders {
		ranks = append(ranks, n.state().members[id].rank)
	}
	if !slices.Equal(ranks, []int{1, 2, 3, 5, 8, 13, 6, 9, 10}) {
		t.Errorf("the ranks lead in the order %v", ranks)
	}
	for a := range chain.MemberID(13) {
		for b := range a {
			if (n.state().members[a].rank-n.state().members[b].rank)*int(n.Standing(a).Score-n.Standing(b).Score) > 0 {
				t.Errorf("members %d and %d are not ranked by value", a, b)
			}
		}
	}
	const why = "Its value ranked 9 in the last draw, which is place 2 in group 5."
	if got := n.Standing(n.Lineup().Leader(7)); got.Role != "voter" || got.Why != why {
		t.Errorf("got %+v", got)
	}
}

func TestValueVectors(t *testing.T) {
	const one = fixed.One
	for want, p := range map[int64]parts{
		993_307:  {one / 4, one / 4, logistic(4, one), one / 2},
		-952_574: {0, 0, logistic(-4, one), one},
	} {
		if got := p.value().PPM(); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}

func TestReportAndTradeFollowTheRecordedVotes(t *testing.T) {
	n := start(t, 4, 0, nil)
	for i, txs := range []int{1000, 10, 20, 30, 40, 5000} {
		if i == 3 {
			n.Habits[n.Lineup().Leader(3)] = protocoltest.Hidden
		}
		n.step(protocoltest.Block{Txs: txs})
	}
	// The window holds the votes on the blocks of 10 to 40; one member cast only the first two.
	s := n.state()
	for id := range chain.MemberID(4) {
		report, trade := fixed.Ratio(4, 14), fixed.Ratio(100, 330)
		if n.Habits[id] == protocoltest.Hidden {
			report, trade = fixed.Ratio(2, 14), fixed.Ratio(30, 330)
		}
		if got := s.members[id].parts(s.totals(), s.txs); got.report != report || got.trade != trade {
			t.Errorf("member %d: report %s and trade %s, want %s and %s", id, got.report, got.trade, report, trade)
		}
	}
}

func TestAccountAndVoteCredit(t *testing.T) {
	r, e := start(t, 4, 0, nil).state().rules, evaluation{}
	for _, c := range []struct {
		act     protocol.Act
		gap     time.Duration
		account fixed.Num
		vote    int64
	}{
		{protocol.Led, 4 * time.Second, fixed.One / 4, 1},
		{protocol.Led, time.Millisecond, 2 * fixed.One, 2},
		{protocol.FailedToLead, time.Second, 0, 3},
		{protocol.Present, time.Second, fixed.One, 4},
		{protocol.Present, time.Second, fixed.One, 4},
		{protocol.Missing, time.Second, fixed.One, 2},
		{protocol.NotAsked, time.Second, fixed.One, 2},
	} {
		if r.evaluate(&e, protocol.Conduct{Act: c.act, Missing: c.act == protocol.Missing}, c.gap); e.account != c.account || e.vote() != c.vote {
			t.Errorf("%s: account %s and vote %d, want %s and %d", c.act, e.account, e.vote(), c.account, c.vote)
		}
	}
}

func TestThePuzzleCountsUpToTheFirstMatch(t *testing.T) {
	seed := protocol.SeedOf(chain.Hash{}, 7)
	for digits := 1; digits <= 4; digits++ {
		got := attempts(seed, 3, digits)
		for nonce := range got {
			sum := sha256.Sum256(binary.BigEndian.AppendUint64(append(seed[:], 0, 0, 0, 3), uint64(nonce)))
			if match := hex.EncodeToString(sum[:])[64-digits:] == hex.EncodeToString(seed[:])[64-digits:]; match != (nonce == got-1) {
				t.Fatalf("%d digits took %d attempts, but nonce %d matches: %t", digits, got, nonce, match)
			}
		}
	}
}

func TestBenchesDoubleUpToTheCap(t *testing.T) {
	n := start(t, 10, 0, nil)
	for _, want := range []int{20, 40, 80, 160, 320, 320} {
		n.step(protocoltest.Block{Faulty: []chain.MemberID{0}})
		// Its answer to the first block after the bench shows in the second.
		if got := n.until(func() bool { return n.state().committee.Fit(0) }); got != want+2 {
			t.Errorf("back after %d blocks, want %d", got, want+2)
		}
	}
	n.until(func() bool { return n.Lineup().Voters.Has(0) })
}

func TestADeadLeaderCostsOneTimeoutAndIsBenched(t *testing.T) {
	for _, members := range []int{4, 10} {
		n := start(t, members, 0, nil)
		dead := n.Lineup().Leader(0)
		n.Habits[dead] = protocoltest.Dead
		n.until(func() bool { return n.State.Attendance(dead).Missing })
		if got := n.until(func() bool { return n.state().committee.Benched(dead) }); got != 2 {
			t.Errorf("benched after %d missed seats, want 3", got+1)
		}
		n.until(func() bool { return n.State.Height == 300 })
		if n.Timeouts != 1 || n.Lineup().Voters.Has(dead) != (members == 4) {
			t.Errorf("%d members: %d timeouts, and the voters are %v", members, n.Timeouts, n.Lineup().Voters.IDs())
		}
	}
}

func TestTheTermSetsThePaceOfDraws(t *testing.T) {
	for _, c := range []struct{ termMS, termBlocks, want int64 }{{1000, 50, 12}, {60_000, 50, 52}, {0, 0, 2}} {
		n := start(t, 30, 0, map[string]int64{"term_ms": c.termMS, "term_blocks": c.termBlocks})
		var blocks int
		for range 2 {
			before := n.Lineup().Voters.IDs()
			blocks = n.until(func() bool { return !slices.Equal(before, n.Lineup().Voters.IDs()) })
		}
		if int64(blocks) != c.want {
			t.Errorf("%+v: a committee served %d blocks", c, blocks)
		}
	}
}

func killThirtyThree(n net) {
	for id := range chain.MemberID(33) {
		n.Habits[id] = protocoltest.Dead
	}
}

func TestThirtyThreeOfAHundredAreToleratedHalfTheTime(t *testing.T) {
	tolerated := 0
	for seed := range 200 {
		n := start(t, 100, seed, nil)
		if killThirtyThree(n); n.Tolerates() {
			tolerated++
		}
	}
	if tolerated < 80 || tolerated > 120 {
		t.Errorf("tolerated in %d of 200 placements", tolerated)
	}
}

func TestTheDeadKeepSeatsOnlyWithoutTheBench(t *testing.T) {
	const blocks = 300
	s, held := start(t, 100, 0, nil).state(), 0
	for h := range chain.Height(blocks) {
		conduct := make([]protocol.Conduct, 100)
		s.at.Seed = protocol.SeedOf(chain.Hash{}, h)
		for _, seat := range s.draw(s.at.Members.Has) {
			conduct[seat.ID] = protocol.Conduct{Act: protocol.Present, Voted: true}
			if seat.ID < 33 {
				conduct[seat.ID], held = protocol.Conduct{Act: protocol.Missing, Missing: true}, held+1
			}
		}
		for id, c := range conduct {
			s.rules.evaluate(&s.members[id].evaluation, c, time.Second)
		}
	}
	if held < 9*blocks || held > 11*blocks {
		t.Errorf("by rank alone 33 dead hold %.1f seats, want about 10", float64(held)/blocks)
	}

	var n net
	for seed := 0; n.Net == nil || !n.Tolerates(); seed++ {
		n = start(t, 100, seed, nil)
		killThirtyThree(n)
	}
	n.until(func() bool { return n.State.Height == 100 })
	held = 0
	for range blocks {
		n.step(protocoltest.Block{})
		dead, _ := slices.BinarySearch(n.Lineup().Voters.IDs(), 33)
		held += dead
	}
	if held > 0 {
		t.Errorf("with the bench they hold %.1f seats, although they sign nothing", float64(held)/blocks)
	}
}
