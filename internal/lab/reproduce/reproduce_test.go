package reproduce

import (
	"math"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func TestAVerdictFollowsFromTheTolerance(t *testing.T) {
	for _, c := range []struct {
		target target
		ours   float64
		want   Verdict
	}{
		{exactly(558), 558, Reproduced}, {exactly(558), 559, Differs},
		{about(100), 75, Reproduced}, {about(100), 74.9, Differs}, {about(100), 125.1, Differs},
		{all, 99, Reproduced}, {all, 98.9, Differs}, {notAll, 99, Differs}, {none, 1.1, Differs},
		{rises, 1.04, Differs}, {falls, .95, Reproduced}, {fallsSlightly, .6, Differs},
		{higher, 1, Differs}, {lower, 1, Differs}, {all, math.NaN(), Untestable},
	} {
		var f Findings
		f.test("", "", c.target, lab.SpreadOf(c.ours), "")
		if got := f.Claims[0]; got.Verdict != c.want || (got.Reason == "") != (c.want == Reproduced) {
			t.Errorf("%v against %s: got %+v, want %s", c.ours, c.target.tolerance, got, c.want)
		}
	}
}

func TestTheQuickExperimentsRunFromPlanToPage(t *testing.T) {
	results, err := new(study).run(t.Context(), []paper{{"", "quick", []experiment{waning, penaltyCurve, volatility, workedExample}}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	want := map[string]string{
		"Blocks to 50 for k = 25, 35, 45":                "8, 12, 19 from 100; 11, 17, 33 from 0",
		"Curves with b > 1 that only rise, %":            "100",
		"Honest members ever excluded, %":                "0",
		"Signatures needed among 30 at a trust of 0.333": "5",
		"Messages of a block for each agent":             "4.83",
	}
	for _, c := range results.Claims() {
		if measured, ok := want[c.Claim]; ok && measured != c.Measured {
			t.Errorf("%s: got %s, want %s", c.Claim, c.Measured, measured)
		}
		delete(want, c.Claim)
	}
	if _, err := results.Report("").HTML(); err != nil || len(want) > 0 {
		t.Errorf("%v; claims not made: %v", err, want)
	}
}

func TestTheOwnersRuleCanBeWrong(t *testing.T) {
	for want, p := range map[float64][]panel{
		100: {{}, {failure: stopping, faultyReferees: 20}},
		0:   {{failure: stopping, faultyReferees: 40}, {failure: byzantine, faultyPlayers: 100, faultyReferees: 100}},
	} {
		for _, p := range p {
			p.params, p.referees, p.blocks = goore.Table2(), 5, invalidEvery
			if r, err := p.play(t.Context(), 1); err != nil || r.success != want {
				t.Errorf("%+v is right in %v%% (%v), want %v", p, r.success, err, want)
			}
		}
	}
}

func TestEvilMembersLoseTheirSeats(t *testing.T) {
	for _, ledger := range []bool{false, true} {
		got, err := electorate{seats: 30, members: 60, k: 35, ledger: ledger}.play(t.Context(), 1)
		// A hand-over waits for members that lose rounds at random, but must end before the next offence.
		if err != nil || len(got.offenders) == 0 || got.ejected() != 100 || got.evil[0] == 0 || got.evil[2*offendEvery-1] >= got.evil[0] {
			t.Errorf("ledger %t: %v, offenders %v, evil seats %v", ledger, err, got.offenders, got.evil)
		}
	}
}

func TestOnlyThePapersRuleCommitsWithItsDead(t *testing.T) {
	for rules, want := range map[scenario.Rules]bool{scenario.PaperRules: true, scenario.OwnRules: false} {
		if f, err := killLower(t.Context(), 1, rules, treeTolerated, true); err != nil || (f.Blocks > 0) != want {
			t.Errorf("under %s rules: %d blocks, %v", rules, f.Blocks, err)
		}
	}
}

func TestAnUnknownPaperIsNamed(t *testing.T) {
	if _, err := Run(t.Context(), []string{"crhm"}, false, nil); err == nil || !strings.Contains(err.Error(), "crhcm") {
		t.Errorf("got %v", err)
	}
}
