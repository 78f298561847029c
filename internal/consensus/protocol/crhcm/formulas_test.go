package crhcm

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/fixed"
)

func defaults(t *testing.T) *rules {
	settings, err := Definition().Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	r, err := newRules(settings)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func near(t *testing.T, what string, got fixed.Num, want float64) {
	t.Helper()
	if math.Abs(float64(got)/float64(fixed.One)-want) > 1e-5 {
		t.Errorf("%s is %s, want %v", what, got, want)
	}
}

func TestErrorRate(t *testing.T) {
	r := defaults(t)
	near(t, "H", r.errorRate(history{rounds: 10, faulty: 1, abnormal: 2, missing: 3}), .254)
	near(t, "H without rounds", r.errorRate(history{}), 0)
	r.sigma = fixed.One
	near(t, "the greatest H", r.errorRate(history{5, 5, 5, 5}), 1)
}

func TestPenaltiesAndTheirLevels(t *testing.T) {
	r := defaults(t)
	for _, c := range []struct {
		w       Weight
		percent int64
		want    float64
		level   level
	}{
		{1, 100, 0, slight},
		{2, 0, -2.718282, moderate}, {2, 50, -7.389056, moderate}, {2, 100, -20.085537, moderate},
		{3, 49, -38.928881, moderate}, {3, 50, -40.171074, violent},
		{4, 0, -60.256611, violent},
	} {
		change := -Penalty(c.w, fixed.Ratio(c.percent, 100), r.b)
		near(t, "Rc", change, c.want)
		if got := r.grade(change); got != c.level {
			t.Errorf("a change of %s is %s, want %s", change, got, c.level)
		}
	}
	if r.grade(-2*fixed.One) != slight || r.grade(-40*fixed.One) != violent {
		t.Error("the bounds belong to slight and violent")
	}
	near(t, "a primary's reward", r.change(0, true, history{}), 2)
	near(t, "another's reward", r.change(0, false, history{}), 1)
}

func TestDampingAtAnyMagnitude(t *testing.T) {
	r := defaults(t)
	for _, unit := range []reputation{million, maxReputation / 20} {
		among := spreadOf([]reputation{8 * unit, 12 * unit, 8 * unit, 12 * unit})
		for x, want := range map[reputation]float64{12: .923116, 4: .486752, 20: .135335} {
			near(t, "ω", r.damping(x*unit, among), want)
		}
	}
	near(t, "ω among equals", r.damping(5, spreadOf([]reputation{7, 7, 7})), 1)
	if low, high := reputation(1).after(fixed.One, -fixed.One), maxReputation.after(fixed.One, fixed.One); low != 0 || high != maxReputation {
		t.Errorf("reputations run from %d to %d", low, high)
	}
}

func TestPredictionNeedsAStrictLeadAndWearsOff(t *testing.T) {
	r := defaults(t)
	var m record
	m.volatility.counts[slight] = [levels]rounds{slight: 0, moderate: 1, violent: 2}
	for i, want := range []cause{prediction, notExcluded, notExcluded} {
		if got := r.judge(&m, behaviour{}, false, spread{}); got != want {
			t.Errorf("round %d: the cause is %d, want %d; counts %v", i, got, want, m.volatility.counts)
		}
	}
}

// Section 4.1.3, with W as the paper has it: the count of a round's bad messages.
func TestTenSpoilersOfThirtyAreExcludedByRoundFifty(t *testing.T) {
	r := defaults(t)
	for seed := range uint64(5) {
		random, members := rand.New(rand.NewPCG(seed, 0)), make([]record, 30)
		for range 50 {
			for id := range members {
				var b behaviour
				for range 3 {
					if id < 10 && random.IntN(10) < 3 {
						b.weight++
					}
				}
				if m := &members[id]; m.excluded == notExcluded {
					m.excluded = r.judge(m, b, false, spread{})
				}
			}
		}
		for id, m := range members {
			if (m.excluded != notExcluded) != (id < 10) {
				t.Errorf("seed %d: member %d ends as %+v", seed, id, m)
			}
		}
	}
}
