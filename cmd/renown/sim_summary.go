package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// runSummary is the result of one simulated run. Its times are virtual.
type runSummary struct {
	Outcome      sim.Outcome           `json:"outcome"`
	OutsideBound string                `json:"outside_bound,omitempty"`
	Violations   int                   `json:"violations"`
	Findings     []simFinding          `json:"findings"`
	Forks        int                   `json:"forks"`
	Protocol     string                `json:"protocol"`
	Seed         int64                 `json:"seed"`
	Nodes        int                   `json:"nodes"`
	Voters       int                   `json:"voters"`
	Blocks       int                   `json:"blocks"`
	Txs          int                   `json:"txs"`
	Seconds      float64               `json:"seconds"`
	LatencyP50   float64               `json:"latency_p50_ms"`
	LatencyP99   float64               `json:"latency_p99_ms"`
	Consensus    float64               `json:"consensus_messages_per_block"`
	Traffic      map[string]simTraffic `json:"traffic_per_block"`
	Checks       float64               `json:"signature_checks_per_block"`
	Paths        map[sim.Path]int      `json:"paths"`
	Members      []simMember           `json:"members"`
	Digest       string                `json:"digest"`
}

type simFinding struct {
	Checker sim.Checker `json:"checker"`
	Seconds float64     `json:"seconds"`
	Detail  string      `json:"detail"`
}

type simTraffic struct {
	Messages float64 `json:"messages"`
	Bytes    float64 `json:"bytes"`
}

type simMember struct {
	Name  string  `json:"name"`
	Role  string  `json:"role"`
	Score float64 `json:"score"`
	Led   int     `json:"led"`
	Why   string  `json:"why"`
}

func findingOf(v sim.Violation) simFinding { return simFinding{v.Checker, v.At.Seconds(), v.Detail} }

func trafficKey(k sim.Kind) string { return strings.ReplaceAll(k.String(), " ", "_") }

func summariseRun(s *scenario.Scenario, r *sim.Result) *runSummary {
	total := r.Total()
	perBlock := func(n int64) float64 { return float64(n) / float64(max(r.Blocks, 1)) }
	millis := func(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
	sum := &runSummary{
		Outcome: r.Outcome(), OutsideBound: r.Outside, Violations: len(r.Violations), Findings: []simFinding{},
		Protocol: r.Protocol, Seed: s.Seed, Nodes: s.Nodes, Voters: len(r.State.LineupWith(chain.Updates{}).Voters.IDs()),
		Blocks: r.Blocks, Seconds: r.Took.Seconds(), LatencyP50: millis(r.Latency(50)), LatencyP99: millis(r.Latency(99)),
		Consensus: perBlock(total.Traffic[sim.Consensus].Messages), Traffic: map[string]simTraffic{},
		Checks: perBlock(total.SignatureChecks), Paths: r.Paths, Digest: r.Digest.String(),
	}
	if r.Found(sim.Fork) {
		sum.Forks = 1
	}
	for _, v := range r.Violations {
		sum.Findings = append(sum.Findings, findingOf(v))
	}
	for k := range sim.Kinds {
		sum.Traffic[trafficKey(k)] = simTraffic{perBlock(total.Traffic[k].Messages), perBlock(total.Traffic[k].Bytes)}
	}
	led := map[scenario.Node]int{}
	for _, b := range r.Chain[:r.Blocks] {
		led[b.Leader]++
		sum.Txs, sum.Voters, sum.Seconds = sum.Txs+b.Txs, b.Voters, b.At.Seconds()
	}
	for _, id := range r.State.Members.Voters().IDs() {
		standing, n := r.State.Protocol.Standing(id), r.Nodes[id]
		sum.Members = append(sum.Members, simMember{fmt.Sprint("node ", n), standing.Role, float64(standing.Score) / 1e6, led[n], standing.Why})
	}
	return sum
}

// shownMembers is the most that are listed for people; the JSON has all.
const shownMembers = 20

func (s *runSummary) print(w io.Writer) {
	rows := [][]string{{"Outcome", string(s.Outcome)}}
	for _, f := range s.Findings {
		rows = append(rows, []string{"Found", f.String()})
	}
	seconds := cmp.Or(s.Seconds, 1)
	table(w, append(rows, [][]string{
		{"Network", fmt.Sprintf("%s of %s with %s, seed %d", counted(s.Nodes, "member"), s.Protocol, counted(s.Voters, "voter"), s.Seed)},
		{"Committed", fmt.Sprintf("%s and %s in %.3f simulated seconds", counted(s.Blocks, "block"), counted(s.Txs, "transaction"), s.Seconds)},
		{"Rate", fmt.Sprintf("%.1f blocks and %.0f transactions a second", float64(s.Blocks)/seconds, float64(s.Txs)/seconds)},
		{"Latency", fmt.Sprintf("median %.1f ms, 99th percentile %.1f ms", s.LatencyP50, s.LatencyP99)},
		{"Signatures", fmt.Sprintf("%.1f checks a block, over all nodes", s.Checks)},
		{"Digest", s.Digest},
	}...))

	rows = [][]string{{"PER BLOCK", "MESSAGES", "BYTES"}}
	for k := range sim.Kinds {
		if t := s.Traffic[trafficKey(k)]; t.Messages > 0 {
			rows = append(rows, []string{k.String(), fmt.Sprintf("%.1f", t.Messages), fmt.Sprintf("%.0f", t.Bytes)})
		}
	}
	section(w, rows)
	section(w, pathRows(s.Paths, "TIMES"))

	rows = [][]string{{"MEMBER", "ROLE", "SCORE", "LED", "WHY"}}
	for _, m := range s.Members[:min(len(s.Members), shownMembers)] {
		rows = append(rows, []string{m.Name, m.Role, fmt.Sprintf("%.2f", m.Score), fmt.Sprint(m.Led), m.Why})
	}
	if section(w, rows); len(s.Members) > shownMembers {
		fmt.Fprintf(w, "and %d more; see --json\n", len(s.Members)-shownMembers)
	}
}

func (f simFinding) String() string {
	return fmt.Sprintf("%s at %.3f s: %s", f.Checker, f.Seconds, f.Detail)
}

// section prints a table after a blank line, if it has more than its heading.
func section(w io.Writer, rows [][]string) {
	if len(rows) > 1 {
		fmt.Fprintln(w)
		table(w, rows)
	}
}

func pathRows(paths map[sim.Path]int, unit string) [][]string {
	rows := [][]string{{"RARE PATH", unit}}
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		rows = append(rows, []string{string(path), fmt.Sprint(paths[path])})
	}
	return rows
}
