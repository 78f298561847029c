// Package reproduce repeats the experiments of the five papers, and gives a
// verdict on each claim. Each paper has a file, or two.
//
// Speed and fault tolerance come from the simulator. Scores come from the real
// ledger on made-up blocks, since no network bears on them, and CGG-CP's
// accuracy from its real game played in place.
package reproduce

import (
	"context"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
)

// Findings are those on one paper.
type Findings struct {
	Paper  string
	Claims []Claim
	// Section has its methods, plots and further tables.
	Section report.Section
}

// study collects the jobs of all experiments.
type study struct {
	lab.Plan
	full bool
}

// scale picks the usual size of something, or that of a full study.
func scale[T any](s *study, usual, full T) T {
	if s.full {
		return full
	}
	return usual
}

// experiment adds its jobs, and returns what judges their results.
type experiment func(*study) func(*Findings)

type paper struct {
	protocol, name string
	experiments    []experiment
}

var papers = []paper{
	{"bw-pbft", "BW-PBFT", []experiment{waning, table6}},
	{"sp-pbft", "SP-PBFT", []experiment{spSizes, spFaults}},
	{"crhcm", "CRHCM", []experiment{penaltyCurve, variation, volatility, treeMessages, treeTolerance, treeSpeed}},
	{"cgg-cp", "CGG-CP", []experiment{convergence, failureModels, gameParameters, gameSpeed, gameShape}},
	{"lsc", "LSC", []experiment{workedExample, liar, collusion, flooding}},
}

// Papers names the papers by their protocols.
func Papers() (names []string) {
	for _, p := range papers {
		names = append(names, p.protocol)
	}
	return names
}

// Check refuses a name that is no paper's.
func Check(names []string) error {
	for _, name := range names {
		if !slices.Contains(Papers(), name) {
			return fmt.Errorf("there is no paper %q%s", textfile.Clip(name), textfile.Suggest(name, Papers()))
		}
	}
	return nil
}

// Results are the findings on each paper.
type Results []*Findings

// Run repeats the experiments of the named papers, or of all.
func Run(ctx context.Context, names []string, full bool, progress lab.Progress) (Results, error) {
	if err := Check(names); err != nil {
		return nil, err
	}
	chosen := slices.DeleteFunc(slices.Clone(papers), func(p paper) bool { return len(names) > 0 && !slices.Contains(names, p.protocol) })
	return (&study{full: full}).run(ctx, chosen, progress)
}

func (s *study) run(ctx context.Context, papers []paper, progress lab.Progress) (results Results, err error) {
	var judges []func()
	for _, p := range papers {
		f := &Findings{Paper: p.name, Section: report.Section{Title: p.name}}
		results = append(results, f)
		for _, e := range p.experiments {
			judge := e(s)
			judges = append(judges, func() { judge(f) })
		}
	}
	if err := s.Run(ctx, progress); err != nil {
		return nil, err
	}
	for _, judge := range judges {
		judge()
	}
	return results, nil
}

func (f *Findings) method(format string, args ...any) {
	f.Section.Text = append(f.Section.Text, fmt.Sprintf(format, args...))
}

func (f *Findings) plot(title string, x, y report.Axis, series ...report.Series) {
	f.Section.Plots = append(f.Section.Plots, report.Plot{Title: title, X: x, Y: y, Series: series})
}

// curve draws a figure that each run took at x = 0, 1, 2 and so on.
func curve[T any](name string, runs []T, figures func(T) []float64) report.Series {
	line := report.Series{Name: name}
	for i := range figures(runs[0]) {
		line.Add(float64(i), lab.Over(runs, func(r T) float64 { return figures(r)[i] }))
	}
	return line
}

func level(name string, y, from, to float64) report.Series {
	return report.Series{Name: name, Reference: true, Points: []report.Point{{X: from, Y: lab.SpreadOf(y)}, {X: to, Y: lab.SpreadOf(y)}}}
}

func axis(label string) report.Axis { return report.Axis{Label: label} }

func fromZero(label string) report.Axis { return report.Axis{Label: label, FromZero: true} }

func logAxis(label string) report.Axis { return report.Axis{Label: label, Log: true} }
