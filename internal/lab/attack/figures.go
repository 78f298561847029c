package attack

import (
	"slices"

	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// figure is one measure of a Gain.
type figure struct {
	key, heading string
	of           func(*Gain) float64
}

func figures() []figure {
	return []figure{
		{"writes_per_second", "Writes/s", func(g *Gain) float64 { return g.Writes }},
		{"failed_rounds", "Failed rounds", func(g *Gain) float64 { return g.FailedRounds }},
		{"colluders_blocks_percent", "Their blocks, %", func(g *Gain) float64 { return g.Blocks }},
		{"colluders_peak_weight_percent", "Their peak weight, %", func(g *Gain) float64 { return g.Weight }},
		{"honest_framed", "Honest framed", func(g *Gain) float64 { return g.Framed }},
	}
}

func (r *Result) spread(of func(*Gain) float64) lab.Spread {
	return lab.Over(r.Runs, func(run Run) float64 { return of(run.Gain) })
}

// Row is a Result as JSON gives it.
type Row struct {
	Protocol string         `json:"protocol"`
	Rules    scenario.Rules `json:"rules"`
	Attack   string         `json:"attack"`
	// Forked says that any seed did.
	Forked bool `json:"forked"`
	Seeds  int  `json:"seeds"`
	Forks  int  `json:"forks"`
	// OutsideBound counts the seeds in which the attackers passed the fault bound.
	OutsideBound int              `json:"outside_bound"`
	Members      int              `json:"members"`
	Byzantine    int              `json:"byzantine"`
	Gains        map[string]Range `json:"gains,omitempty"`
	// Timeline is that of the first seed that forked.
	Timeline []Moment `json:"timeline,omitempty"`
	// Scenario is a file with which `renown sim` repeats an attack on finality.
	Scenario string `json:"scenario,omitempty"`
}

// Range is a figure over seeds.
type Range struct {
	Mean float64 `json:"mean"`
	Min  float64 `json:"min"`
	Max  float64 `json:"max"`
}

// Moment is one event of a timeline.
type Moment struct {
	Seconds float64 `json:"seconds"`
	Who     string  `json:"who,omitempty"`
	What    string  `json:"what"`
}

// Rows lists every result.
func (rs *Results) Rows() (rows []Row) {
	for _, r := range slices.Concat(rs.Finality, rs.Reputation) {
		run := r.telling()
		row := Row{
			Protocol: r.Protocol, Rules: r.Rules, Attack: r.Attack, Forked: run.Forked, Seeds: len(r.Runs), Forks: r.forks(),
			OutsideBound: r.outside(), Members: run.Scenario.Nodes, Byzantine: len(run.Scenario.Byzantine),
		}
		if run.Gain == nil {
			row.Scenario = run.Scenario.TOML()
		} else {
			row.Gains = r.gains()
		}
		if run.Forked {
			for _, e := range run.Timeline {
				row.Timeline = append(row.Timeline, Moment{e.At.Seconds(), e.Who, e.What})
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func (r *Result) gains() map[string]Range {
	gains := map[string]Range{}
	for _, f := range figures() {
		if s := r.spread(f.of); s.N > 0 {
			gains[f.key] = Range{s.Mean, s.Min, s.Max}
		}
	}
	return gains
}
