package compare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
)

// Report lays the comparison out, and ends with the reading.
func (c *Comparison) Report(command string) *report.Report {
	r := &report.Report{Name: "compare", Title: "The protocols compared", Command: command, Data: c.data(), Intro: []string{fmt.Sprintf(
		"Every figure comes from simulated runs of the real protocols. It is the mean over %d seeds, with the least and greatest in brackets or as a band. "+
			"Times follow from the simulator's costs: compare them with each other, and not with a real network's.", c.Seeds)}}
	all := selection(c.Cells)
	if file := all.in(OfFile); len(file) > 0 {
		r.Sections = append(r.Sections, fileSection(file, c.About))
	} else {
		r.Intro = append(r.Intro, trial.Method)
	}
	if sizes := all.in(BySize); len(sizes) > 0 {
		r.Sections = append(r.Sections, sizeSection(sizes))
	}
	if loads := all.in(ByLoad); len(loads) > 0 {
		r.Sections = append(r.Sections, loadSection(loads))
	}
	for _, network := range distinct(all.in(ByFaults), networkOf) {
		r.Sections = append(r.Sections, faultSection(all.in(ByFaults).on(network)))
	}
	if turns := all.in(ByTurns); len(turns) > 0 {
		r.Sections = append(r.Sections, report.Section{Title: "Turns", Tables: []report.Table{
			byProtocol(fmt.Sprintf("%s, %d blocks without faults", turns[0].Condition, turns[0].Blocks), turns, fairness, voters, wronged),
		}})
	}
	offers := report.Table{Caption: "What each is for", Columns: []string{"Protocol", "Who votes", "Summary"}}
	for _, def := range catalog.All() {
		offers.Add(def.Name, map[bool]string{true: "a committee", false: "all members"}[def.Committee], def.Summary)
	}
	r.Sections = append(r.Sections, report.Section{
		Title: "Reading", Tables: []report.Table{c.Reading(), offers},
		Text: []string{"A committee protocol is safe only while under a third of each committee is Byzantine. " +
			"Where all members vote, that is a third of all power, whatever the scores say."},
	})
	return r
}

// Summary gives the report's main tables, for a terminal.
func (c *Comparison) Summary() (tables []report.Table) {
	all := selection(c.Cells)
	if file := all.in(OfFile); len(file) > 0 {
		tables = fileSection(file, "").Tables[:2]
	}
	for _, network := range distinct(all.in(BySize), networkOf) {
		tables = append(tables, bySize(all.in(BySize).on(network), latency))
	}
	for _, network := range distinct(all.in(ByFaults), networkOf) {
		tables = append(tables, faultSection(all.in(ByFaults).on(network)).Tables[0])
	}
	return append(tables, c.Reading())
}

func fileSection(cells selection, about string) report.Section {
	s := report.Section{Title: "The scenario", Text: []string{about, trial.Definitions}, Tables: []report.Table{
		byProtocol("Speed and cost", cells, throughput, latency, slowLatency, messages, kilobytes),
		byProtocol("Conduct", cells, lostRounds, routed, routTime, wronged, fairness),
		byProtocol("Messages a block, by kind", cells, kindMetrics()...),
	}}
	for _, m := range []metric{throughput, latency} {
		p := report.Plot{Title: capital(m.label), X: report.Axis{Label: "run"}, Y: report.Axis{Label: m.label, Log: true}}
		for _, c := range cells {
			line := report.Series{Name: c.Protocol}
			for i, r := range c.Runs {
				line.Add(float64(i+1), lab.SpreadOf(m.of(r)))
			}
			p.Series = append(p.Series, line)
		}
		s.Plots = append(s.Plots, p)
	}
	return s
}

func sizeSection(cells selection) report.Section {
	s := report.Section{Title: "Size", Text: []string{fmt.Sprintf(
		"No faults, and %d writes in flight. Messages and bytes are of every kind, over all members.", cells[0].InFlight)}}
	for _, m := range []metric{latency, throughput, messages, kilobytes} {
		for _, network := range distinct(cells, networkOf) {
			s.Plots = append(s.Plots, plot(fmt.Sprintf("%s by size, %s", name(m), network), cells.on(network), report.Axis{Label: "members", Log: true}, membersOf, m))
			s.Tables = append(s.Tables, folded(bySize(cells.on(network), m)))
		}
	}
	largest := cells.on(cells[0].Network).most(membersOf)
	s.Tables = append(s.Tables, folded(byProtocol(fmt.Sprintf("Messages a block by kind, %s", largest[0].Condition), largest, kindMetrics()...)))
	return s
}

func loadSection(cells selection) report.Section {
	s := report.Section{Title: "Load", Text: []string{fmt.Sprintf("%d members without faults.", cells[0].Members)}}
	for _, network := range distinct(cells, networkOf) {
		s.Plots = append(s.Plots, plot(fmt.Sprintf("Throughput by load, %s", network), cells.on(network), report.Axis{Label: "writes in flight", Log: true}, inFlightOf, throughput))
	}
	return s
}

func faultSection(cells selection) report.Section {
	first, worst := cells[0], cells.most(badOf)
	s := report.Section{Title: fmt.Sprint("Faults on the ", first.Network), Text: []string{fmt.Sprintf(
		"%d members make %d blocks, with %d writes in flight. The bad members are drawn by lot, and are bad from the start. "+
			"A chain that halts has no throughput. A run is outside the bound when a committee halts or is a third Byzantine. "+
			"The runs are short, so they show what it costs to learn who is bad, and not the calm after it.",
		first.Members, first.Blocks, first.InFlight), trial.Definitions}}
	s.Tables = append(s.Tables, byProtocol(fmt.Sprintf("%d of %d bad on the %s, over every kind of fault", worst[0].Bad, first.Members, first.Network),
		worst, throughput, lostRounds, routed, routTime, wronged))
	for _, fault := range distinct(cells.where(func(c *Cell) bool { return c.Bad > 0 }), faultOf) {
		with := cells.where(func(c *Cell) bool { return c.Fault == fault || c.Bad == 0 })
		p := plot(fmt.Sprintf("Throughput with members %s, %s", fault.phrase(), first.Network), with,
			report.Axis{Label: "bad members, %"}, func(c *Cell) int { return 100 * c.Bad / c.Members }, throughput)
		// On the WAN speeds are alike, and a linear axis can show a halt.
		p.Y.Log, p.Y.FromZero = first.Network == trial.LAN, true
		for _, c := range with {
			if halted := (selection{c}).mishaps().Halted; halted > 0 {
				p.Note += fmt.Sprintf("%s halted in %d of %d runs with %d bad. ", c.Protocol, halted, len(c.Runs), c.Bad)
			}
		}
		s.Plots = append(s.Plots, p)
		for _, bad := range distinct(with, badOf) {
			if at := with.where(func(c *Cell) bool { return c.Bad == bad }); bad > 0 {
				s.Tables = append(s.Tables, folded(byProtocol(at[0].String(), at, throughput, slowLatency, lostRounds, routed, routTime, wronged, fairness)))
			}
		}
	}
	return s
}

func plot(title string, cells selection, axis report.Axis, x func(*Cell) int, m metric) report.Plot {
	p := report.Plot{Title: title, X: axis, Y: report.Axis{Label: m.label, Log: true}}
	for _, protocol := range distinct(cells, protocolOf) {
		line := report.Series{Name: protocol}
		for _, c := range cells.of(protocol) {
			line.Add(float64(x(c)), m.over(selection{c}))
		}
		p.Series = append(p.Series, line)
	}
	return p
}

func bySize(cells selection, m metric) report.Table {
	t := report.Table{Caption: fmt.Sprintf("%s, by members on the %s", capital(m.label), cells[0].Network), Columns: []string{"Protocol"}}
	for _, members := range distinct(cells, membersOf) {
		t.Columns = append(t.Columns, fmt.Sprint(members))
	}
	for _, protocol := range distinct(cells, protocolOf) {
		row := []string{protocol}
		for _, c := range cells.of(protocol) {
			row = append(row, m.over(selection{c}).String())
		}
		t.Add(row...)
	}
	return t
}

const allPassed = "all passed"

func byProtocol(caption string, cells selection, metrics ...metric) report.Table {
	t := report.Table{Caption: caption, Columns: []string{"Protocol"}, Tones: map[string]report.Tone{"none": report.Muted}}
	for _, m := range metrics {
		t.Columns = append(t.Columns, capital(m.label))
	}
	t.Columns = append(t.Columns, "Runs")
	for _, protocol := range distinct(cells, protocolOf) {
		own, row := cells.of(protocol), []string{protocol}
		for _, m := range metrics {
			row = append(row, m.over(own).String())
		}
		outcome := own.outcome()
		if t.Add(append(row, outcome)...); outcome != allPassed {
			t.Tones[outcome] = report.Bad
		}
	}
	return t
}

func (s selection) outcome() string {
	if s[0].Refusal != "" {
		return "cannot run it: " + s[0].Refusal
	}
	m := s.mishaps()
	parts := slices.DeleteFunc([]string{
		fmt.Sprint(m.Violations, " violated"), fmt.Sprint(m.Forked, " forked"), fmt.Sprint(m.Halted, " halted"), fmt.Sprint(m.Outside, " outside the bound"),
	}, func(part string) bool { return part[0] == '0' })
	if len(parts) == 0 {
		return allPassed
	}
	return fmt.Sprintf("of %d, %s", len(s.runs()), strings.Join(parts, ", "))
}

func folded(t report.Table) report.Table {
	t.Folded = true
	return t
}

func name(m metric) string {
	words, _, _ := strings.Cut(m.label, ",")
	return capital(words)
}

// capital leaves alone a label that begins with a unit.
func capital(label string) string {
	if strings.HasPrefix(label, "kB") || strings.HasPrefix(label, "p99") {
		return label
	}
	return strings.ToUpper(label[:1]) + label[1:]
}
