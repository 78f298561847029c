package goore

import (
	"fmt"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

func dice(seed int) *Dice { return NewDice(protocol.SeedOf(chain.Hash{}, chain.Height(seed))) }

func fewerIfShort(n int) int {
	if testing.Short() {
		return n / 5
	}
	return n
}

func TestVectors(t *testing.T) {
	p, ppm := Table2(), fixed.FromPPM
	rewarded := func(yes bool) fixed.Num {
		a := p.Start(Valid)
		a.Reward(yes, p.Rate)
		return a.Yes
	}
	for name, c := range map[string]struct {
		got  fixed.Num
		want int64
	}{
		"G at .9":         {p.Performance(p.Approve, ppm(900_000)), 900_000},
		"G at .8":         {p.Performance(p.Approve, ppm(800_000)), 766_929},
		"G at .5":         {p.Performance(p.Approve, ppm(500_000)), 69_574},
		"rewarded yes":    {rewarded(true), 830_000},
		"rewarded no":     {rewarded(false), 680_000},
		"start invalid":   {p.Start(Invalid).Yes, 200_000},
		"start without":   {p.Start(None).Yes, 500_000},
		"entropy of .8":   {Automaton{ppm(800_000)}.Entropy(), 500_402},
		"entropy of .998": {Automaton{ppm(998_000)}.Entropy(), 14_427},
		"entropy of .999": {Automaton{ppm(999_000)}.Entropy(), 7_907},
		"entropy of 1":    {Automaton{fixed.One}.Entropy(), 0},
		"entropy of 0":    {Automaton{0}.Entropy(), 0},
	} {
		if got := c.got.PPM(); got != c.want {
			t.Errorf("%s is %d millionths, want %d", name, got, c.want)
		}
	}
}

func TestDiceAreFairAndNeverRunOut(t *testing.T) {
	d, hits := dice(1), 0
	d.thrown = 1<<31 - 5000
	for range 10_000 {
		if d.Hits(0) || !d.Hits(fixed.One) {
			t.Fatal("a certainty failed")
		}
		if d.Hits(fixed.Ratio(3, 10)) {
			hits++
		}
	}
	if hits < 2850 || hits > 3150 || d.thrown < 0 {
		t.Errorf("a chance of .3 came true %d times in 10000, up to throw %d", hits, d.thrown)
	}
}

func crowd(n int, o Opinion) []Player {
	players := make([]Player, n)
	for i := range players {
		players[i].Opinion = o
	}
	return players
}

// A referee of Table 2 has 20 players.
func TestConvergenceWithoutFaults(t *testing.T) {
	mean := func(ratePPM int64) (rounds int, scaled fixed.Num) {
		p, games := Table2(), fewerIfShort(400)
		p.Rate = fixed.FromPPM(ratePPM)
		for seed := range games {
			r := Play(&p, Valid, crowd(20, Valid), dice(seed), nil)
			if !r.Verdict() {
				t.Fatalf("seed %d refused a valid block", seed)
			}
			rounds, scaled = rounds+r.Rounds(), scaled+r.Performance().Div(p.Peak)
		}
		return rounds / games, scaled / fixed.Num(games)
	}
	rounds, scaled := mean(150_000)
	quicker, _ := mean(200_000)
	t.Logf("%d rounds, final G/.9 = %s; %d rounds at a = .2", rounds, scaled, quicker)
	if rounds < 140 || rounds > 185 {
		t.Errorf("a game takes %d rounds, want 140 to 185", rounds)
	}
	if scaled.PPM() < 950_000 || scaled.PPM() > 975_000 {
		t.Errorf("the final G/.9 is %s, want about .963", scaled)
	}
	if quicker < 80 || quicker > 110 {
		t.Errorf("at a = .2 a game takes %d rounds, want about 95", quicker)
	}
}

type failure struct {
	role, model string
	percent     int
}

// decide plays one block of Table 2 by the paper's rule: reports from over two
// thirds of the referees, then their majority. The faulty are drawn by lot. It
// also gives what one vote of the players' opinions would have said.
func decide(p *Params, f failure, valid bool, seed int) (game, vote bool) {
	const referees, each = 5, 20
	d := dice(seed)
	draw := func(role string, n int) []Player {
		members, left := crowd(n, OpinionOf(valid)), n*f.percent/100
		for i := range members {
			if role == f.role && d.Hits(fixed.Ratio(int64(left), int64(n-i))) {
				left--
				members[i] = map[string]Player{"stopping": {Stopped: true}, "unavailable": {}, "Byzantine": {Opinion: OpinionOf(!valid)}}[f.model]
			}
		}
		return members
	}
	players := draw("player", referees*each)
	reports, yes, lead := 0, 0, 0
	for i, referee := range draw("referee", referees) {
		if referee.Stopped {
			continue
		}
		its := players[i*each:][:each]
		if reports++; Play(p, referee.Opinion, its, d, nil).Verdict() {
			yes++
		}
		for _, player := range its {
			lead += map[Opinion]int{Valid: 1, Invalid: -1}[player.Opinion]
		}
	}
	return 3*reports > 2*referees && 2*yes > reports, lead > 0
}

func wrongBlocks(p *Params, f failure, blocks int) (game, vote int) {
	for seed := range blocks {
		valid := seed%10 != 0
		byGame, byVote := decide(p, f, valid, seed)
		if byGame != valid {
			game++
		}
		if byVote != valid {
			vote++
		}
	}
	return game, vote
}

func TestTable4(t *testing.T) {
	p := Table2()
	for _, f := range []failure{
		{"player", "stopping", 80}, {"player", "unavailable", 55}, {"player", "Byzantine", 40},
		{"referee", "stopping", 33}, {"referee", "unavailable", 50}, {"referee", "Byzantine", 35},
	} {
		t.Run(fmt.Sprint(f), func(t *testing.T) {
			if game, vote := wrongBlocks(&p, f, fewerIfShort(50)); game > 0 || vote > 0 {
				t.Errorf("the game decided %d blocks wrongly, and a plain vote %d", game, vote)
			}
		})
	}
	for _, f := range []failure{{"player", "Byzantine", 100}, {"referee", "stopping", 40}} {
		if game, _ := wrongBlocks(&p, f, 10); game < 5 {
			t.Errorf("%v is far beyond the table, yet only %d of 10 blocks went wrong", f, game)
		}
	}
}

// The paper finds a loss of accuracy above .2, with 30% of the players faulty.
func TestAHigherLearningRateStaysAccurate(t *testing.T) {
	p := Table2()
	p.Rate = fixed.Ratio(3, 10)
	if game, _ := wrongBlocks(&p, failure{"player", "Byzantine", 30}, fewerIfShort(100)); game > 0 {
		t.Errorf("%d blocks went wrong", game)
	}
}

func TestEndings(t *testing.T) {
	p := Table2()
	stopped := []Player{{Opinion: Invalid, Stopped: true}}
	for name, c := range map[string]struct {
		own                Opinion
		players            []Player
		verdict, converged bool
	}{
		"no players":                        {Valid, nil, true, false},
		"no live player, valid":             {Valid, stopped, true, false},
		"no live player, invalid":           {Invalid, stopped, false, false},
		"no opinion, and they approve":      {None, crowd(5, Valid), true, true},
		"no opinion, and they reject":       {None, crowd(5, Invalid), false, true},
		"a crowd overrules its referee":     {Valid, crowd(40, Invalid), false, false},
		"a referee wins over a lone player": {Valid, crowd(1, Invalid), true, true},
	} {
		if r := Play(&p, c.own, c.players, dice(1), nil); r.Verdict() != c.verdict || r.Converged() != c.converged || r.Rounds() > p.MaxRounds {
			t.Errorf("%s: verdict %t, converged %t, after %d rounds", name, r.Verdict(), r.Converged(), r.Rounds())
		}
	}
}

func TestASilentPlayerIsDroppedAndMovesOnceARound(t *testing.T) {
	p := Table2()
	r := NewReferee(&p, Valid, []Opinion{Valid, Invalid}, dice(1))
	for round := range p.SilentRounds {
		r.Move(0, true)
		r.Move(0, false)
		if r.Complete() || r.Dropped(1) {
			t.Fatalf("round %d does not wait for the second player", round)
		}
		r.Settle()
		if want := p.Performance(p.Approve, fixed.One); r.Performance() != want {
			t.Fatalf("G is %s, want %s of the first move alone", r.Performance(), want)
		}
	}
	if r.Move(1, false); !r.Dropped(1) || r.Complete() || r.Settle() {
		t.Error("the dropped player still counts")
	}
}

func TestAnUnfinishedGameWithoutOpinionsIsTheReferees(t *testing.T) {
	p := Table2()
	p.Base, p.Peak = fixed.One, 0
	r := NewReferee(&p, Valid, []Opinion{None}, dice(1))
	r.Move(0, false)
	if r.Settle(); !r.Rewarded(0) || !r.Verdict() {
		t.Error("one rewarded guess overruled the referee")
	}
}
