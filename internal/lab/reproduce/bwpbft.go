package reproduce

import (
	"fmt"
	"math"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
)

// blocksTo50 is NaN for a credit that never gets there.
func blocksTo50(c, k credit.Credit) float64 {
	for blocks := range credit.Max + 1 {
		if c == credit.Start {
			return float64(blocks)
		}
		c = c.After(k, 0)
	}
	return math.NaN()
}

// waning is section 6.1.
func waning(*study) func(*Findings) {
	return func(f *Findings) {
		var steps, times []report.Series
		var returns, slowness []float64
		var down, up []string
		for _, k := range []credit.Credit{25, 35, 45} {
			step, time := report.Series{Name: fmt.Sprint("k = ", k)}, report.Series{Name: fmt.Sprint("k = ", k)}
			for c := range credit.Max + 1 {
				step.Add(float64(c), lab.SpreadOf(float64(credit.Wane(c, k))))
				time.Add(float64(c), lab.SpreadOf(blocksTo50(c, k)))
				returns = append(returns, 100*trial.Count(!math.IsNaN(blocksTo50(c, k))))
			}
			steps, times = append(steps, step), append(times, time)
			slowness = append(slowness, float64(credit.Wane(0, k))/float64(credit.Wane(k, k)), float64(credit.Wane(credit.Max, k))/float64(credit.Wane(credit.Max-k, k)))
			down, up = append(down, lab.Number(blocksTo50(credit.Max, k))), append(up, lab.Number(blocksTo50(0, k)))
		}
		f.test("Fig. 5", "Credits that wane to 50, %", all, lab.SpreadOf(returns...), "")
		f.test("Fig. 5", "The step at the ends, over that at k from them", falls, lab.SpreadOf(slowness...), "")
		f.untestable("§6.1", "Blocks to 50 for k = 25, 35, 45", "not printed",
			fmt.Sprintf("%s from 100; %s from 0", strings.Join(down, ", "), strings.Join(up, ", ")), "The paper says that it counted them, and gives no counts.")
		f.plot("Fig. 5: the waning step", axis("credit"), axis("change in one block"), steps...)
		f.plot("Blocks until a credit is 50", axis("credit"), axis("blocks"), times...)
	}
}

// table6Rows are the paper's eight settings. The reserve is half the committee in each, as by default.
var table6Rows = []electorate{
	{seats: 20, members: 100, k: 35}, {seats: 20, members: 100, k: 45}, {seats: 30, members: 100, k: 35}, {seats: 30, members: 100, k: 45},
	{seats: 50, members: 1000, k: 35}, {seats: 50, members: 1000, k: 45}, {seats: 80, members: 1000, k: 35}, {seats: 80, members: 1000, k: 45},
}

// table6 is section 6.2.
func table6(s *study) func(*Findings) {
	seeds := scale(s, 4, 20)
	var counted, proven [][]term
	for _, e := range table6Rows {
		counted = append(counted, lab.Seeds(&s.Plan, seeds, e.cost(), e.play))
		e.ledger = true
		proven = append(proven, lab.Seeds(&s.Plan, seeds, e.cost(), e.play))
	}
	e := table6Rows[0]
	e.noBan = true
	unbanned := lab.Seeds(&s.Plan, seeds, e.cost(), e.play)

	return func(f *Findings) {
		f.method("Table 6 runs for %d blocks over %d seeds. The paper does not give its population, so ours is: a tenth evil, who equivocate at every tenth block "+
			"that they vote on; three tenths who lose 5 to 50%% of rounds; the rest stable; and random ballots. "+
			"“Each loss” tells the protocol of every lost round, as the paper does. “Ledger” runs it through the real ledger, which calls a member missing "+
			"only after several blocks without an answer. A claim on several settings gets the worst one's figure.", termBlocks, seeds)
		final := func(t term) float64 { return t.stable[termBlocks] }
		gain := func(t term) float64 { return t.stable[termBlocks] - t.stable[0] }
		over := func(rows [][]term, figure func(term) float64) (each []lab.Spread) {
			for _, runs := range rows {
				each = append(each, lab.Over(runs, figure))
			}
			return each
		}
		const lucky = "A member that loses few rounds recovers its credit between them, and keeps its seat."
		const unseen = "The ledger takes a late answer for an answer, so it sees only long runs of lost rounds."
		f.test("Fig. 6", "Stable seats in settings 1–4, each loss, %", all, least(over(counted[:4], final)...), lucky)
		f.test("Fig. 6", "Stable seats in settings 1–4, ledger, %", all, least(over(proven[:4], final)...), unseen)
		f.test("Fig. 6", "Their gain in settings 5–8, each loss, points", atLeast("over 30", 30), least(over(counted[4:], gain)...), lucky)
		f.test("Fig. 6", "Their gain in settings 5–8, ledger, points", atLeast("over 30", 30), least(over(proven[4:], gain)...), unseen)
		f.test("Fig. 6", "Blocks to half the gain, 20 seats over 80", falls, lab.Ratio(lab.Each(counted[0], term.halfway), lab.Each(counted[6], term.halfway)),
			"Each member is judged by its own losses, so a committee's size hardly bears on the pace.")
		f.test("Fig. 7", "Evil members out before they can offend again, %", all, least(over(proven, term.ejected)...),
			"An offender is banned at once, but votes until the hand-over. That waits on each unstable member of the new committee, at times for over ten blocks.")
		f.test("Fig. 7", "Ejected evil members that get a seat again, %", none, greatest(over(proven, term.returned)...), "")
		f.test("Fig. 7", "The same in setting 1 without our ban, %", none, lab.Over(unbanned, term.returned),
			"Waning takes an offender's credit back to 50 in 17 blocks, after which it stands like anyone else.")

		detail := report.Table{Caption: "Table 6, setting by setting", Folded: true, Columns: []string{
			"Setting", "Seats", "Members", "k", "Stable at first, %", "At the end, each loss", "At the end, ledger", "Evil ejected, %", "Evil seated again, %",
		}}
		var eachLoss, ledger, evil []report.Series
		for i, e := range table6Rows {
			name := fmt.Sprintf("%d of %d, k %d", e.seats, e.members, e.k)
			eachLoss = append(eachLoss, curve(name, counted[i], func(t term) []float64 { return t.stable }))
			ledger = append(ledger, curve(name, proven[i], func(t term) []float64 { return t.stable }))
			evil = append(evil, curve(name, proven[i], func(t term) []float64 { return t.evil }))
			detail.Add(fmt.Sprint(i+1), fmt.Sprint(e.seats), fmt.Sprint(e.members), fmt.Sprint(e.k), eachLoss[i].Points[0].Y.String(),
				lab.Over(counted[i], final).String(), lab.Over(proven[i], final).String(), lab.Over(proven[i], term.ejected).String(), lab.Over(proven[i], term.returned).String())
		}
		f.Section.Tables = append(f.Section.Tables, detail)
		f.plot("Fig. 6: stable seats, told of each loss", axis("block"), axis("stable seats, %"), eachLoss...)
		f.plot("Fig. 6: stable seats, through the ledger", axis("block"), axis("stable seats, %"), ledger...)
		f.plot("Fig. 7: evil members on the committee", axis("block"), axis("evil seats"), evil...)
	}
}
