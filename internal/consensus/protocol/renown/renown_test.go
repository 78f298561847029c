package renown

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

type net struct {
	*protocoltest.Net
	t *testing.T
}

func start(t *testing.T, seed int, powers ...chain.Power) net {
	g := protocoltest.Genesis(Definition(), len(powers), seed)
	for i, p := range powers {
		g.Founders[i].Power = p
	}
	return open(t, g)
}

func open(t *testing.T, g *chain.Genesis) net {
	n, err := protocoltest.New(Definition(), g)
	if err != nil {
		t.Fatal(err)
	}
	return net{n, t}
}

func equal(n int) []chain.Power { return slices.Repeat([]chain.Power{1}, n) }

func fewerIfShort(n int) int {
	if testing.Short() {
		return n / 4
	}
	return n
}

func (n net) state() *state { return n.State.Protocol.(*state) }

func (n net) barred() []chain.MemberID { return n.state().leaders[n.state().inTurn:] }

func (n net) step(b protocoltest.Block) {
	n.t.Helper()
	if err := n.Step(b); err != nil {
		n.t.Fatal(err)
	}
	var weight chain.Power
	for _, id := range n.barred() {
		weight += n.Lineup().Voters.Weight(id)
	}
	if f := n.Lineup().Voters.Tolerated(); weight > f {
		n.t.Fatalf("weight %d is barred, over f = %d", weight, f)
	}
}

// run returns how many of the blocks each member made.
func (n net) run(blocks int) []int {
	n.t.Helper()
	made := make([]int, len(n.State.Members))
	for range blocks {
		n.step(protocoltest.Block{})
		made[n.Last.Header.Leader]++
	}
	return made
}

// lapse lets a member take one turn with the habit, and the chain judge it.
func (n net) lapse(id chain.MemberID, habit protocoltest.Habit) {
	for n.Lineup().Leader(0) != id {
		n.run(1)
	}
	n.Habits[id] = habit
	n.run(1)
	if habit != protocoltest.Dead {
		delete(n.Habits, id)
	}
	if habit == protocoltest.Mute {
		n.run(1)
	}
}

// served runs until the member is no longer barred, and counts the blocks.
func (n net) served(id chain.MemberID) int {
	blocks := 0
	for ; slices.Contains(n.barred(), id); blocks++ {
		n.run(1)
	}
	return blocks
}

func TestTurnsFollowPower(t *testing.T) {
	for _, scale := range []chain.Power{1, chain.MaxTotalPower / 10} {
		n := start(t, 0, scale, 2*scale, 3*scale, 4*scale)
		for range 20 {
			if got := n.run(10); !slices.Equal(got, []int{1, 2, 3, 4}) {
				t.Fatalf("scale %d: ten turns went %v", scale, got)
			}
		}
	}
}

func TestTurnsFollowAChangeOfPower(t *testing.T) {
	huge := chain.MaxTotalPower / 4
	n := start(t, 0, huge, huge, huge, huge)
	n.run(3)
	var b protocoltest.Block
	for id, p := range []chain.Power{0, 1, 2, 3, 4} {
		b.Validators = append(b.Validators, chain.ValidatorUpdate{Key: protocoltest.Key(chain.MemberID(id)), Power: p})
	}
	n.step(b)
	n.run(50)
	if got := n.run(100); !slices.Equal(got, []int{0, 10, 20, 30, 40}) {
		t.Errorf("a hundred turns went %v", got)
	}
}

func TestTiesFavourNoPosition(t *testing.T) {
	first := make([]int, 4)
	for seed := range 400 {
		first[start(t, seed, equal(4)...).Lineup().Leader(0)]++
	}
	if slices.Min(first) < 70 {
		t.Errorf("the first turns of 400 chains went %v", first)
	}
}

func TestAKilledMemberCostsOneTimeout(t *testing.T) {
	for _, gap := range []time.Duration{time.Minute, time.Second, 2 * time.Millisecond} {
		for seed := range fewerIfShort(4) {
			g := protocoltest.Genesis(Definition(), 7, seed)
			if seed%2 == 1 {
				g.Settings = map[string]int64{"probation_blocks": 1, "probation_ms": 1}
			}
			n := open(t, g)
			n.Gap = gap
			n.run(10 + seed)
			n.Habits[1], n.Habits[chain.MemberID(2+seed)] = protocoltest.Dead, protocoltest.Dead
			n.run(2500)
			// A member that goes missing before its turn costs none.
			if n.Timeouts > 2 || gap < time.Second && n.Timeouts != 2 {
				t.Errorf("gap %s, seed %d: two deaths cost %d timeouts", gap, seed, n.Timeouts)
			}
			clear(n.Habits)
			if made := n.run(2500); slices.Min(made) < 100 {
				t.Errorf("gap %s, seed %d: after the revival the turns went %v", gap, seed, made)
			}
		}
	}
}

func TestProbationDoublesUpToTheCap(t *testing.T) {
	for gap, want := range map[time.Duration][]int{time.Second: {8, 16, 32, 32}, 10 * time.Millisecond: {400, 800, 1600, 1600}} {
		g := protocoltest.Genesis(Definition(), 4, 0)
		g.Settings["max_doublings"] = 2
		n := open(t, g)
		n.Gap = gap
		var got []int
		for range want {
			n.lapse(3, protocoltest.Mute)
			got = append(got, n.served(3))
		}
		if !slices.Equal(got, want) {
			t.Errorf("gap %s: probations of %v blocks, want %v", gap, got, want)
		}
	}
}

func TestStrikesAreForgivenSlowly(t *testing.T) {
	n := start(t, 0, equal(4)...)
	n.Gap = time.Second // half of which counts
	for range 2 {
		n.lapse(0, protocoltest.Mute)
		n.served(0)
	}
	for _, c := range []struct{ blocks, strikes int }{{1199, 2}, {1, 1}, {1200, 0}} {
		n.run(c.blocks)
		if got := n.state().records[0].strikes; got != c.strikes {
			t.Fatalf("%d strikes at height %d, want %d", got, n.State.Height, c.strikes)
		}
	}
}

func TestAProvenFaultBarsForTheCap(t *testing.T) {
	n := start(t, 0, equal(4)...)
	n.Gap = time.Second
	n.step(protocoltest.Block{Faulty: []chain.MemberID{2}})
	if score := n.Standing(2).Score; score != 0 {
		t.Errorf("the score is %d", score)
	}
	if got := n.served(2); got != 8<<10 {
		t.Errorf("barred for %d blocks", got)
	}
}

func TestTheDeadStayBarredWhateverTheLivingDo(t *testing.T) {
	n := start(t, 0, equal(4)...)
	n.lapse(0, protocoltest.Dead)
	for range 5 {
		n.lapse(1, protocoltest.Mute)
		n.step(protocoltest.Block{Faulty: []chain.MemberID{2}})
		if got := n.barred(); !slices.Equal(got, []chain.MemberID{0}) {
			t.Fatalf("%v are barred", got)
		}
	}
	if n.Timeouts != 6 {
		t.Errorf("got %d timeouts, want the death and five lapses", n.Timeouts)
	}
}

func TestMembersWhoseVotesWereHiddenReturn(t *testing.T) {
	n := start(t, 0, equal(7)...)
	n.Gap = time.Second // or their own turns would show them to be alive
	n.Habits[0], n.Habits[1] = protocoltest.Hidden, protocoltest.Hidden
	n.run(30)
	if made := n.run(30); made[0]+made[1] > 0 {
		t.Errorf("missing members led: %v", made)
	}
	clear(n.Habits)
	n.run(2)
	if got := n.barred(); len(got) > 0 {
		t.Errorf("%v are still barred", got)
	}
}

func TestABadNetworkLeavesNoLongProbation(t *testing.T) {
	for _, habit := range []protocoltest.Habit{protocoltest.Slow, protocoltest.Mute} {
		for _, percent := range []int{10, 30, 60} {
			n, random := start(t, 0, equal(7)...), rand.New(rand.NewPCG(1, 2))
			for range fewerIfShort(5000) {
				if random.IntN(100) < percent {
					n.Habits[n.Lineup().Leader(0)] = habit
				}
				n.run(1)
				clear(n.Habits)
			}
			blocks := 0
			for ; len(n.barred()) > 0; blocks++ {
				n.run(1)
			}
			if blocks > 40<<4 {
				t.Errorf("habit %d in %d%% of turns: members stay barred for %d blocks after it ends", habit, percent, blocks)
			}
		}
	}
}

func TestStandingSaysWhy(t *testing.T) {
	n := start(t, 0, equal(4)...)
	want := func(id chain.MemberID, role, why string) {
		t.Helper()
		if got := n.Standing(id); got.Role != role || got.Why != why {
			t.Errorf("got %q: %s", got.Role, got.Why)
		}
	}
	first, second := n.Lineup().Leader(0), n.Lineup().Leader(1)
	n.Habits[first] = protocoltest.Mute
	n.run(1)
	want(second, "voter", "It is in good standing and leads in turn.")
	want(first, "passed over", "Its turn at block 1 made no block, so it gets no other until it is heard from.")
	n.Habits[first] = protocoltest.Dead
	n.run(1)
	want(first, "on probation", "It failed its turn to lead at block 1, so it votes but gets no turn for another 8 blocks and 4s of block time.")
	n.run(19)
	want(first, "missing", "It has answered no block from 2 on, so it gets no turn until it does.")
	n.step(protocoltest.Block{Faulty: []chain.MemberID{second}})
	want(second, "on probation", "It was proven faulty at block 22, but keeps its turns because less than a third of the power may be barred at once.")
	clear(n.Habits)
	n.run(50)
	want(first, "voter", "It leads in turn again after it failed its turn to lead at block 1.")
}

func TestKnownOffendersNeverFailTwoRoundsOfOneHeight(t *testing.T) {
	n := start(t, 0, equal(13)...)
	for id := range chain.MemberID(4) {
		n.Habits[id] = protocoltest.Mute
	}
	n.run(13)
	known := n.Timeouts
	for range 3000 {
		if n.run(1); n.Last.Header.Round > 1 {
			t.Fatalf("block %d took %d rounds", n.Last.Header.Height, n.Last.Header.Round+1)
		}
	}
	if n.Timeouts == known {
		t.Fatal("no offender ever got another turn")
	}
}
