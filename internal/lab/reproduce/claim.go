package reproduce

import (
	"fmt"
	"math"

	"github.com/renown-bft/renown/internal/lab"
)

// Verdict is what became of a claim.
type Verdict string

// The verdicts.
const (
	Reproduced Verdict = "reproduced"
	Differs    Verdict = "differs"
	Untestable Verdict = "untestable"
)

// Claim is one thing that a paper says, beside what we measure.
type Claim struct {
	Paper string `json:"paper"`
	// Source is the figure, table or section.
	Source    string  `json:"source"`
	Claim     string  `json:"claim"`
	Published string  `json:"published"`
	Measured  string  `json:"measured"`
	Tolerance string  `json:"tolerance"`
	Verdict   Verdict `json:"verdict"`
	// Reason says why it likely differs, or why it cannot be tested.
	Reason string `json:"reason"`

	ours lab.Spread
}

// target is a published value, and the range in which our mean reproduces it.
//
// A claim takes its target from the few below by the paper's wording alone.
type target struct {
	published, tolerance string
	low, high            float64
}

// Tolerances explains the targets, for a report.
const Tolerances = "A verdict holds our mean over seeds against a tolerance that follows from the paper's wording. " +
	"A formula must hold exactly, a measured number within 25%, and “all” or “none” within one in a hundred. " +
	"A trend is a ratio: “rises” needs 1.05 or more, “falls” 0.95 or less, “slightly” 0.7 to 1, and “much” a factor of two."

func exactly(v float64) target { return target{lab.Number(v), "exact", v, v} }

func about(v float64) target {
	return target{lab.Number(v), fmt.Sprintf("%s to %s", lab.Number(.75*v), lab.Number(1.25*v)), .75 * v, 1.25 * v}
}

func atLeast(published string, v float64) target {
	return target{published, "≥ " + lab.Number(v), v, math.Inf(1)}
}

func atMost(published string, v float64) target {
	return target{published, "≤ " + lab.Number(v), math.Inf(-1), v}
}

// These are for a percentage.
var (
	all    = atLeast("all", 99)
	notAll = target{"not all", "< 99", 0, math.Nextafter(99, 0)}
	none   = atMost("none", 1)
)

// These are for a ratio.
var (
	rises         = atLeast("rises", 1.05)
	falls         = atMost("falls", .95)
	fallsSlightly = target{"falls slightly", "0.7 to 1", .7, 1}
	steady        = target{"steady", "0.95 to 1.05", .95, 1.05}
	higher        = target{"higher", "> 1", math.Nextafter(1, 2), math.Inf(1)}
	lower         = target{"lower", "< 1", math.Inf(-1), math.Nextafter(1, 0)}
	muchHigher    = atLeast("much higher", 2)
	muchLower     = atMost("much lower", .5)
)

// test adds a claim with its verdict. The cause is shown only if it differs.
func (f *Findings) test(source, claim string, t target, ours lab.Spread, cause string) {
	c := Claim{Paper: f.Paper, Source: source, Claim: claim, Published: t.published, Measured: ours.String(), Tolerance: t.tolerance, ours: ours}
	switch {
	case ours.N == 0:
		c.Verdict, c.Reason = Untestable, "No run gave the figure."
	case ours.Mean >= t.low && ours.Mean <= t.high:
		c.Verdict = Reproduced
	case cause == "":
		c.Verdict, c.Reason = Differs, "The cause is not known."
	default:
		c.Verdict, c.Reason = Differs, cause
	}
	f.Claims = append(f.Claims, c)
}

func (f *Findings) untestable(source, claim, published, measured, why string) {
	f.Claims = append(f.Claims, Claim{
		Paper: f.Paper, Source: source, Claim: claim, Published: published, Measured: measured, Verdict: Untestable, Reason: why, ours: lab.SpreadOf(),
	})
}

// least and greatest pick the case that is hardest for a claim about every case.
func least(of ...lab.Spread) lab.Spread { return pick(of, -1) }

func greatest(of ...lab.Spread) lab.Spread { return pick(of, 1) }

func pick(of []lab.Spread, sign float64) lab.Spread {
	picked := lab.SpreadOf()
	for _, s := range of {
		if picked.N == 0 || sign*s.Mean > sign*picked.Mean {
			picked = s
		}
	}
	return picked
}

func percent(part, whole int) float64 { return 100 * float64(part) / float64(whole) }
