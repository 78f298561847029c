package compare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
)

// need ranks the protocols by one figure.
type need struct {
	text   string
	among  selection
	figure func(selection) lab.Spread
	// high says that more is better.
	high bool
}

// near is how far from the best a protocol may be and still suit a need.
const near = .1

// Reading says which protocols suit each need, from the figures alone.
func (c *Comparison) Reading() report.Table {
	t := report.Table{Caption: "Which protocol suits which need", Columns: []string{"Need", "Best, or within 10% of it", "Worst"}}
	for _, n := range c.needs() {
		if best, worst := n.rank(); best != "" {
			t.Add(n.text, best, worst)
		}
	}
	return t
}

func (c *Comparison) needs() (needs []need) {
	all := selection(c.Cells)
	add := func(among selection, figure func(selection) lab.Spread, high bool, format string) {
		if len(among) > 0 {
			needs = append(needs, need{strings.NewReplacer("MEMBERS", fmt.Sprint(among[0].Members), "NETWORK", string(among[0].Network),
				"BAD", fmt.Sprint(among[0].Bad), "LOAD", fmt.Sprint(among[0].InFlight)).Replace(format), among, figure, high})
		}
	}
	file := all.in(OfFile).unharmed()
	add(file, throughput.over, true, "Throughput, writes a second")
	add(file, latency.over, false, "Median latency, ms")
	add(file, slowLatency.over, false, "p99 latency, ms")
	add(file, messages.over, false, "Messages a block")
	add(file, fairness.over, true, "Fair turns, Jain's index")

	sizes := all.in(BySize)
	for _, network := range distinct(sizes, networkOf) {
		on := sizes.on(network)
		add(on.where(func(c *Cell) bool { return c.Members <= 10 }).most(membersOf), latency.over, false, "Latency, MEMBERS members, NETWORK, ms")
		add(on.most(membersOf), latency.over, false, "Latency, MEMBERS members, NETWORK, ms")
		add(all.in(ByLoad).on(network).most(inFlightOf), throughput.over, true, "Writes a second, LOAD in flight, NETWORK")
	}
	largest := sizes.on(trial.LAN).most(membersOf)
	add(largest, messages.over, false, "Messages a block, MEMBERS members")
	add(largest, kilobytes.over, false, "kB a block, MEMBERS members")

	faults := all.in(ByFaults)
	worst := faults.most(badOf)
	for _, network := range distinct(worst, networkOf) {
		add(worst.on(network).unharmed(), throughput.over, true, "Writes a second and no halt, BAD of MEMBERS bad, NETWORK")
	}
	add(worst, metric{of: func(f trial.Figures) float64 { return 100 * trial.Count(!f.Outside) }}.over, true, "Within the fault bound, BAD of MEMBERS bad, % of runs")
	add(faults.where(func(c *Cell) bool { return c.Fault == Crash }).unharmed(), routTime.over, false, "Time to rout the dead and no halt, s")
	add(faults, wronged.over, false, "Sound members punished in a run")
	add(all.in(ByTurns), fairness.over, true, "Fair turns, Jain's index")
	return slices.CompactFunc(needs, func(a, b need) bool { return a.text == b.text })
}

// unharmed leaves out each protocol that halted or forked in any of the cells: its speed in the others is no comfort.
func (s selection) unharmed() selection {
	return s.where(func(c *Cell) bool {
		m := s.of(c.Protocol).mishaps()
		return m.Halted+m.Forked == 0
	})
}

func (n need) rank() (best, worst string) {
	type entry struct {
		protocol string
		value    float64
	}
	var ranked []entry
	for _, protocol := range distinct(n.among, protocolOf) {
		if s := n.figure(n.among.of(protocol)); s.N > 0 {
			ranked = append(ranked, entry{protocol, s.Mean})
		}
	}
	slices.SortStableFunc(ranked, func(a, b entry) int {
		if n.high {
			return cmp.Compare(b.value, a.value)
		}
		return cmp.Compare(a.value, b.value)
	})
	var suited []string
	for _, e := range ranked {
		text := e.protocol + " " + lab.Number(e.value)
		if math.Abs(e.value-ranked[0].value) <= near*ranked[0].value {
			suited = append(suited, text)
		} else {
			worst = text
		}
	}
	return strings.Join(suited, ", "), worst
}
