package compare

import (
	"strconv"
	"strings"

	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim"
)

// metric is one figure of a run, with its name in CSV and JSON, and for people.
type metric struct {
	key, label string
	of         func(trial.Figures) float64
}

func (m metric) over(s selection) lab.Spread { return lab.Over(s.runs(), m.of) }

var (
	throughput  = metric{"tx_per_second", "writes a second", func(f trial.Figures) float64 { return f.Throughput }}
	latency     = metric{"latency_ms", "median latency, ms", func(f trial.Figures) float64 { return f.Latency }}
	slowLatency = metric{"latency_p99_ms", "p99 latency, ms", func(f trial.Figures) float64 { return f.SlowLatency }}
	voters      = metric{"voters", "voters", func(f trial.Figures) float64 { return f.Voters }}
	messages    = metric{"messages_per_block", "messages a block", func(f trial.Figures) float64 { return f.Messages }}
	kilobytes   = metric{"kilobytes_per_block", "kB a block", func(f trial.Figures) float64 { return f.Bytes / 1000 }}
	lostRounds  = metric{"lost_rounds", "rounds lost", func(f trial.Figures) float64 { return f.LostRounds }}
	routed      = metric{"routed_percent", "offenders routed, %", func(f trial.Figures) float64 { return 100 * f.Routed }}
	routTime    = metric{"rout_seconds", "time to rout, s", func(f trial.Figures) float64 { return f.RoutTime }}
	wronged     = metric{"wrongly_punished", "wrongly punished", func(f trial.Figures) float64 { return f.Wronged }}
	fairness    = metric{"fairness", "fairness", func(f trial.Figures) float64 { return f.Fairness }}
)

func kindMetrics() (all []metric) {
	for kind := range sim.Kinds {
		key := strings.ReplaceAll(kind.String(), " ", "_") + "_messages_per_block"
		all = append(all, metric{key, kind.String(), func(f trial.Figures) float64 { return f.ByKind[kind] }})
	}
	return all
}

func allMetrics() []metric {
	return append([]metric{throughput, latency, slowLatency, voters, messages, kilobytes, lostRounds, routed, routTime, wronged, fairness}, kindMetrics()...)
}

// mishaps counts the runs that went wrong, by how.
type mishaps struct {
	Halted     int `json:"halted"`
	Forked     int `json:"forked"`
	Outside    int `json:"outside_bound"`
	Violations int `json:"violations"`
}

func (s selection) mishaps() (m mishaps) {
	for _, r := range s.runs() {
		m.Halted += int(trial.Count(r.Halted))
		m.Forked += int(trial.Count(r.Forked))
		m.Outside += int(trial.Count(r.Outside))
		m.Violations += int(trial.Count(r.Violation != ""))
	}
	return m
}

// Row is a cell as JSON has it. A figure that no run had is left out.
type Row struct {
	Suite    Suite         `json:"suite"`
	Protocol string        `json:"protocol"`
	Network  trial.Network `json:"network,omitempty"`
	Members  int           `json:"members"`
	Blocks   int           `json:"blocks"`
	InFlight int           `json:"in_flight"`
	Fault    Fault         `json:"fault,omitempty"`
	Bad      int           `json:"bad"`
	Runs     int           `json:"runs"`
	mishaps
	Refusal string                `json:"refusal,omitempty"`
	Figures map[string]lab.Spread `json:"figures"`
}

// Rows gives a row for each cell.
func (c *Comparison) Rows() (rows []Row) {
	for _, cell := range c.Cells {
		row := Row{
			cell.Suite, cell.Protocol, cell.Network, cell.Members, cell.Blocks, cell.InFlight, cell.Fault, cell.Bad, len(cell.Runs),
			selection{cell}.mishaps(), cell.Refusal, map[string]lab.Spread{},
		}
		for _, m := range allMetrics() {
			if s := m.over(selection{cell}); s.N > 0 {
				row.Figures[m.key] = s
			}
		}
		rows = append(rows, row)
	}
	return rows
}

// data has a row for each run.
func (c *Comparison) data() report.Table {
	t := report.Table{Columns: []string{
		"suite", "protocol", "network", "members", "in_flight", "fault", "bad", "seed", "blocks", "halted", "forked", "outside_bound", "violation",
	}}
	for _, m := range allMetrics() {
		t.Columns = append(t.Columns, m.key)
	}
	for _, cell := range c.Cells {
		for i, r := range cell.Runs {
			row := []string{
				string(cell.Suite), cell.Protocol, string(cell.Network), strconv.Itoa(cell.Members), strconv.Itoa(cell.InFlight), string(cell.Fault),
				strconv.Itoa(cell.Bad), strconv.FormatInt(c.FirstSeed+int64(i), 10), strconv.Itoa(r.Blocks),
				strconv.FormatBool(r.Halted), strconv.FormatBool(r.Forked), strconv.FormatBool(r.Outside), r.Violation,
			}
			for _, m := range allMetrics() {
				row = append(row, report.Cell(m.of(r)))
			}
			t.Add(row...)
		}
	}
	return t
}
