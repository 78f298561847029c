package attack

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
)

// Report shows the results, with the command that repeats them.
func (rs *Results) Report(command string) *report.Report {
	r := &report.Report{
		Name: "attack", Title: "Attacks on finality and on reputation", Command: command, Data: rs.data(),
		Intro: []string{
			fmt.Sprintf("Every attack runs on the real protocols in the simulator, with %d seeds. A figure is the mean over them, with the least and greatest.", rs.Scale.Seeds),
			"Outside the bound, the attackers hold more than the rules promise to survive: under the core's, a third of the voters' weight. " +
				"A committee can get there although they are under a third of the members.",
		},
		Sections: []report.Section{rs.finalitySection(), rs.reputationSection()},
	}
	for _, s := range schemes() {
		r.Sections = append(r.Sections, rs.schemeSection(&s))
	}
	return r
}

func (r *Result) ofSeeds(n int) string {
	if n == 0 {
		return "no"
	}
	return fmt.Sprintf("%d of %d", n, len(r.Runs))
}

// alarms colours every count of seeds that is not zero.
func (rs *Results) alarms() map[string]report.Tone {
	tones := map[string]report.Tone{"no": report.Good}
	for n := range rs.Scale.Seeds {
		tones[fmt.Sprintf("%d of %d", n+1, rs.Scale.Seeds)] = report.Bad
	}
	return tones
}

func (r *Result) timeline() report.Timeline {
	run := r.telling()
	return report.Timeline{Title: fmt.Sprintf("%s under %s rules: %s, seed %d", r.Protocol, r.Rules, r.Attack, run.Scenario.Seed), Events: run.Timeline}
}

func (rs *Results) finalitySection() report.Section {
	t := report.Table{
		Caption: fmt.Sprintf("Attacks on finality, among %d members", large), Tones: rs.alarms(),
		Columns: []string{"Protocol", "Attack", "Liars", "Rules", "Forked", "Outside the bound"},
	}
	section := report.Section{Title: "Finality", Text: []string{
		"Each paper meets the attack that its rule invites, and the same scenario then runs under the core's rules. " +
			"The attacker picks its liars knowing the first lineup, and cuts links for up to " + cut.String() + ".",
		"A timeline gives each step as height/round. Nodes that take the same step share a line, at the time of the first.",
	}}
	for _, r := range rs.Finality {
		liars := lab.Over(r.Runs, func(run Run) float64 { return float64(len(run.Scenario.Byzantine)) })
		t.Add(r.Protocol, r.Attack, liars.String(), string(r.Rules), r.ofSeeds(r.forks()), r.ofSeeds(r.outside()))
		section.Timelines = append(section.Timelines, r.timeline())
	}
	section.Tables = []report.Table{t}
	return section
}

func (rs *Results) reputationSection() report.Section {
	return report.Section{Title: "Reputation", Text: []string{
		fmt.Sprintf("The colluders are the most members that are under a third. They behave for %s, and then attack for %s, over which the figures are taken. "+
			"%d clients each write, wait for the receipt, and rest for up to %s. All settings are the defaults.", rs.Scale.Honeymoon, rs.Scale.Length, clients, pause),
		"An honest member is framed if the chain ever shows it as missing, or as a failed leader. A fork ends a run, which then gives only that count and the peak weight.",
	}}
}

func (rs *Results) schemeSection(s *scheme) report.Section {
	title := strings.ToUpper(s.name[:1]) + s.name[1:]
	if s.name == none {
		title = "No attack"
	}
	t := report.Table{Caption: fmt.Sprintf("%s: %d colluders of %d", title, gang{s.members}.size(), s.members), Columns: []string{"Protocol"}, Tones: rs.alarms()}
	for _, f := range figures() {
		t.Columns = append(t.Columns, f.heading)
	}
	t.Columns = append(t.Columns, "Forked", "Outside the bound")
	seconds := report.Axis{Label: "Seconds of attack"}
	writes := report.Plot{Title: "Writes committed", X: seconds, Y: report.Axis{Label: "Writes so far", FromZero: true}}
	weight := report.Plot{Title: "The colluders' share of the vote", X: seconds, Y: report.Axis{Label: "% of the voters' weight", FromZero: true}}
	section := report.Section{Title: title, Text: []string{s.about}}
	for _, r := range rs.Reputation {
		if r.Attack != s.name {
			continue
		}
		row := []string{r.Protocol}
		for _, f := range figures() {
			row = append(row, r.spread(f.of).String())
		}
		t.Add(append(row, r.ofSeeds(r.forks()), r.ofSeeds(r.outside()))...)
		writes.Series = append(writes.Series, rs.course(r, func(g *Gain, i int) float64 { return g.written[i] }))
		weight.Series = append(weight.Series, rs.course(r, func(g *Gain, i int) float64 { return g.held[i] }))
		if r.forks() > 0 {
			section.Timelines = append(section.Timelines, r.timeline())
		}
	}
	third := lab.SpreadOf(100.0 / 3)
	weight.Series = append(weight.Series, report.Series{Name: "a third", Reference: true, Points: []report.Point{{Y: third}, {X: rs.Scale.Length.Seconds(), Y: third}}})
	section.Tables, section.Plots = []report.Table{t}, []report.Plot{writes, weight}
	return section
}

func (rs *Results) course(r *Result, at func(*Gain, int) float64) report.Series {
	series := report.Series{Name: r.Protocol}
	for i := range samples + 1 {
		series.Add(rs.Scale.Length.Seconds()*float64(i)/samples, r.spread(func(g *Gain) float64 { return at(g, i) }))
	}
	return series
}

// data has a row for each run.
func (rs *Results) data() report.Table {
	t := report.Table{Columns: []string{"protocol", "rules", "attack", "seed", "members", "byzantine", "forked", "outside_bound"}}
	for _, f := range figures() {
		t.Columns = append(t.Columns, f.key)
	}
	for _, r := range slices.Concat(rs.Finality, rs.Reputation) {
		for _, run := range r.Runs {
			s := &run.Scenario
			row := []string{
				r.Protocol, string(r.Rules), r.Attack, strconv.FormatInt(s.Seed, 10), strconv.Itoa(s.Nodes), strconv.Itoa(len(s.Byzantine)),
				strconv.FormatBool(run.Forked), strconv.FormatBool(run.Outside),
			}
			for _, f := range figures() {
				cell := ""
				if run.Gain != nil {
					cell = report.Cell(f.of(run.Gain))
				}
				row = append(row, cell)
			}
			t.Add(row...)
		}
	}
	return t
}
