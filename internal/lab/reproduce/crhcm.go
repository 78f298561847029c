package reproduce

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/crhcm"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
)

func float(n fixed.Num) float64 { return float64(n) / float64(fixed.One) }

// penaltyCurve is section 4.1.1. It takes the change as equation 2 prints it, which is positive.
func penaltyCurve(*study) func(*Findings) {
	return func(f *Findings) {
		const steps = 50
		var series []report.Series
		var monotone, humped []float64
		for tenths := int64(6); tenths <= 14; tenths += 2 {
			line, sizes := report.Series{Name: fmt.Sprint("b = ", float64(tenths)/10)}, make([]float64, steps+1)
			for i := range sizes {
				sizes[i] = math.Abs(float(crhcm.Penalty(2, fixed.Ratio(int64(i), steps), fixed.Ratio(tenths, 10))))
				line.Add(float64(i)/steps, lab.SpreadOf(sizes[i]))
			}
			series = append(series, line)
			if peak := slices.Index(sizes, slices.Max(sizes)); tenths < 10 {
				humped = append(humped, 100*trial.Count(peak > 0 && peak < steps))
			} else if tenths > 10 {
				monotone = append(monotone, 100*trial.Count(slices.IsSorted(sizes)))
			}
		}
		f.test("Fig. 7", "Curves with b > 1 that only rise, %", all, lab.SpreadOf(monotone...), "")
		f.test("Fig. 7", "Curves with b < 1 that rise and then fall, %", all, lab.SpreadOf(humped...),
			"Equation 2 falls and then rises. With the sign reversed this claim holds and the one before fails, so no sign fits both.")
		f.plot("Fig. 7: the size of an abnormal round's change, W = 2", axis("error rate H"), fromZero("|Rc|"), series...)
	}
}

const (
	clusterMembers = 30
	clusterRounds  = 100
	clusterCost    = 10 * clusterMembers * clusterRounds
)

func newClusters(seed int64, settings map[string]int64) (*protocoltest.Net, error) {
	def := crhcm.Definition()
	g := protocoltest.Genesis(def, clusterMembers, int(seed))
	g.Settings = settings
	net, err := protocoltest.New(def, g)
	if err == nil {
		net.Gap = protocoltest.Timeout
	}
	return net, err
}

// variation is section 4.1.2.
func variation(s *study) func(*Findings) {
	seeds := scale(s, 10, 30)
	etas := newSweep("", []int{5, 6, 7, 8, 9, 10}, func(hundredths int) [][]float64 {
		return lab.Seeds(&s.Plan, seeds, clusterCost, func(_ context.Context, seed int64) (byRound []float64, err error) {
			net, err := newClusters(seed, map[string]int64{"eta_ppm": int64(hundredths) * 10_000})
			for ; err == nil && len(byRound) <= clusterRounds; err = net.Run(1) {
				scores := make([]float64, clusterMembers)
				for id := range scores {
					scores[id] = float64(net.Standing(chain.MemberID(id)).Score)
				}
				mean, deviation := stat.PopMeanStdDev(scores, nil)
				byRound = append(byRound, deviation/mean)
			}
			return byRound, err
		})
	})
	return func(f *Findings) {
		f.method("Figs. 8 and 9 run %d members through the real ledger for %d rounds, over %d seeds.", clusterMembers, clusterRounds, seeds)
		at := func(round int) []float64 {
			return lab.Each(etas.runs[8], func(v []float64) float64 { return v[round] })
		}
		f.test("Fig. 8", "Variation of reputation at η = 0.08, round 100", about(.15), lab.SpreadOf(at(clusterRounds)...), "")
		f.test("Fig. 8", "Variation at round 20, over that at the start", falls, lab.Ratio(at(20), at(0)), "")
		f.test("Fig. 8", "Variation at round 100, over that at 80", steady, lab.Ratio(at(clusterRounds), at(80)), "")
		var series []report.Series
		for _, hundredths := range etas.xs {
			series = append(series, curve(fmt.Sprint("η = ", float64(hundredths)/100), etas.runs[hundredths], func(v []float64) []float64 { return v }))
		}
		f.plot("Fig. 8: variation of reputation by η", axis("round"), fromZero("coefficient of variation"), append(series, level("published", .15, 0, clusterRounds))...)
	}
}

const (
	malicious = 10
	// spoilChance is ours: the paper says only that they behave at random.
	spoilChance = .3
)

// census counts the members at each round.
type census struct {
	slight, moderate, excluded []float64
	// caught counts the malicious who were excluded by round 50, and wronged the others who ever were.
	caught, wronged int
}

func takeCensus(_ context.Context, seed int64) (c census, err error) {
	net, err := newClusters(seed, nil)
	dice, out := rand.New(rand.NewPCG(uint64(seed), 9)), map[chain.MemberID]bool{}
	for round := 0; err == nil && round <= clusterRounds; round++ {
		count, block := map[string]float64{}, protocoltest.Block{Txs: 1}
		for id := range chain.MemberID(clusterMembers) {
			standing := net.Standing(id)
			if standing.Role != protocol.RoleExcluded {
				count[standing.Details[slices.IndexFunc(standing.Details, func(d protocol.Detail) bool { return d.Name == "volatility" })].Value]++
				if id < malicious && net.Lineup().Voters.Has(id) && dice.Float64() < spoilChance/3 {
					block.Faulty = append(block.Faulty, id)
				}
				continue
			}
			if count["excluded"]++; !out[id] && id >= malicious {
				c.wronged++
			} else if !out[id] && round <= 50 {
				c.caught++
			}
			out[id] = true
		}
		c.slight, c.moderate, c.excluded = append(c.slight, count["slight"]), append(c.moderate, count["moderate"]), append(c.excluded, count["excluded"])
		err = stepWith(net, block, func(id chain.MemberID) protocoltest.Habit {
			if id >= malicious || dice.Float64() >= 2*spoilChance/3 {
				return protocoltest.Honest
			}
			return []protocoltest.Habit{protocoltest.Dead, protocoltest.Mute}[dice.IntN(2)]
		})
	}
	return c, err
}

// volatility is section 4.1.3.
func volatility(s *study) func(*Findings) {
	runs := lab.Seeds(&s.Plan, scale(s, 10, 30), clusterCost, takeCensus)
	return func(f *Findings) {
		f.method("In Fig. 9 ten are malicious. In each round each has one chance in ten to equivocate, one to be silent, and one to withhold its proposal.")
		f.test("Fig. 9", "Malicious members excluded by round 50, %", all, lab.Over(runs, func(c census) float64 { return percent(c.caught, malicious) }),
			"Only what the chain proves counts, and a member that happens not to equivocate leaves little proof.")
		f.test("Fig. 9", "Honest members ever excluded, %", none, lab.Over(runs, func(c census) float64 { return percent(c.wronged, clusterMembers-malicious) }), "")
		f.test("Fig. 9", "Most members taking part after round 50, over fewest", steady, lab.Over(runs, func(c census) float64 {
			return (clusterMembers - slices.Min(c.excluded[50:])) / (clusterMembers - slices.Max(c.excluded[50:]))
		}), "We let the excluded return, after a time that doubles. The paper excludes for good.")
		f.plot("Fig. 9: volatility and exclusion", axis("round"), fromZero("members"),
			curve("slight", runs, func(c census) []float64 { return c.slight }),
			curve("moderate", runs, func(c census) []float64 { return c.moderate }),
			curve("excluded", runs, func(c census) []float64 { return c.excluded }))
	}
}
