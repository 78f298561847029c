package reproduce

import (
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
)

// Claims lists those of all papers.
func (r Results) Claims() (claims []Claim) {
	for _, f := range r {
		claims = append(claims, f.Claims...)
	}
	return claims
}

// Tally counts each paper's verdicts.
func (r Results) Tally() report.Table {
	verdicts := []Verdict{Reproduced, Differs, Untestable}
	t := report.Table{Columns: []string{"Paper", "Reproduced", "Differs", "Untestable"}}
	for _, f := range r {
		row := []string{f.Paper}
		for _, v := range verdicts {
			row = append(row, fmt.Sprint(len(slices.DeleteFunc(slices.Clone(f.Claims), func(c Claim) bool { return c.Verdict != v }))))
		}
		t.Add(row...)
	}
	return t
}

// Report gives each paper's claims, methods and plots.
func (r Results) Report(command string) *report.Report {
	page := &report.Report{
		Name: "reproduce", Title: "The papers' experiments, repeated", Command: command,
		Intro: []string{
			"Our copies of the papers lack their plots, so a published value is a number or trend from the text. " +
				"Ours is the mean over seeds, with the least and greatest in brackets or as a band. " +
				"Speeds are compared as ratios to PBFT in the same simulator, and rivals that a paper only names are left out.",
			Tolerances, trial.Method + " Speeds are on the LAN.",
		},
		Sections: []report.Section{{Title: "Verdicts", Tables: []report.Table{r.Tally()}}},
		Data:     report.Table{Columns: []string{"paper", "source", "claim", "published", "measured", "mean", "min", "max", "tolerance", "verdict", "reason"}},
	}
	for _, f := range r {
		t := report.Table{
			Columns: []string{"Where", "Claim", "Published", "Ours", "Tolerance", "Verdict", "Why"},
			Tones:   map[string]report.Tone{string(Reproduced): report.Good, string(Differs): report.Bad, string(Untestable): report.Muted},
		}
		for _, c := range f.Claims {
			t.Add(c.Source, c.Claim, c.Published, c.Measured, c.Tolerance, string(c.Verdict), c.Reason)
			page.Data.Add(c.Paper, c.Source, c.Claim, c.Published, c.Measured,
				report.Cell(c.ours.Mean), report.Cell(c.ours.Min), report.Cell(c.ours.Max), c.Tolerance, string(c.Verdict), c.Reason)
		}
		section := f.Section
		section.Tables = append([]report.Table{t}, section.Tables...)
		page.Sections = append(page.Sections, section)
	}
	return page
}
