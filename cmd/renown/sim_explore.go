package main

import (
	"fmt"
	"io"
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// searchSummary is the result of --explore.
type searchSummary struct {
	Protocol      string           `json:"protocol"`
	Seed          int64            `json:"seed"`
	Runs          int              `json:"runs"`
	Passed        int              `json:"passed"`
	Violations    int              `json:"violations"`
	OutsideBound  int              `json:"outside_bound"`
	OutsideSeeds  []int64          `json:"outside_bound_seeds"`
	Forks         int              `json:"forks"`
	Blocks        int              `json:"blocks"`
	RunsPerSecond float64          `json:"runs_per_second"`
	Paths         map[sim.Path]int `json:"paths"`
	Failures      []searchFailure  `json:"failures"`
	// Shrunk is a scenario file for the first failure.
	Shrunk string `json:"shrunk,omitempty"`
	Digest string `json:"digest"`
}

type searchFailure struct {
	simFinding
	Seed   int64  `json:"seed"`
	Replay string `json:"replay"`
}

// shownRuns is the most failures, or seeds outside the bound, that are listed.
const shownRuns = 10

func (f *simFlags) search(cmd *cobra.Command, base *scenario.Scenario) error {
	c := explore.Campaign{
		Space: explore.Space{Protocol: base.Protocol, Rules: base.Rules, Settings: base.Settings, MaxNodes: f.maxNodes, Siege: f.siege},
		Seed:  base.Seed, Runs: f.explore, Options: f.options(cmd),
	}
	switch {
	case f.explore < 1:
		return usagef("--explore is %d: want 1 or more", f.explore)
	case f.maxNodes < explore.MinNodes || f.maxNodes > explore.MostNodes:
		return usagef("--max-nodes is %d: want %d to %d", f.maxNodes, explore.MinNodes, explore.MostNodes)
	case c.Options.Trace != nil && f.explore > 1:
		return usagef("a timeline is of one run: use --explore 1 with that run's --seed")
	}
	first, err := c.Draw(c.Seed)
	if err != nil {
		return err
	}
	bar := newProgressBar(cmd, "Exploring")
	if c.Options.Trace != nil {
		cmd.PrintErrln(first.TOML())
	} else {
		c.Progress = func(done int) { bar.show(done, c.Runs) }
	}
	// A run's heap is tiny, so by default the collector would never rest.
	defer debug.SetGCPercent(debug.SetGCPercent(800))
	began := time.Now()
	r, err := c.Run(cmd.Context())
	if bar.clear(); err != nil {
		return asSimUsage(err)
	}
	sum := &searchSummary{
		Protocol: first.Protocol, Seed: c.Seed, Runs: r.Runs, Passed: r.Passed, Violations: len(r.Failures), Forks: r.Forks,
		OutsideBound: len(r.Outside), OutsideSeeds: append([]int64{}, r.Outside[:min(len(r.Outside), shownRuns)]...), Blocks: r.Blocks,
		RunsPerSecond: float64(r.Runs) / max(time.Since(began).Seconds(), 1e-6), Paths: r.Paths, Failures: []searchFailure{}, Digest: r.Digest.String(),
	}
	for _, failure := range r.Failures[:min(len(r.Failures), shownRuns)] {
		sum.Failures = append(sum.Failures, searchFailure{findingOf(failure.Violation), failure.Seed, replayCommand(c.Space, first.Protocol, c.Seed, failure.Seed)})
	}
	if len(r.Failures) == 0 {
		return report(cmd, sum, sum.print)
	}
	cmd.PrintErrf("Shrinking the failure of seed %d\n", r.Failures[0].Seed)
	shrunk, found := explore.Shrink(cmd.Context(), r.Failures[0].Scenario, r.Failures[0].Violation)
	shrunk.About = found.String()
	sum.Shrunk = shrunk.TOML()
	if err := report(cmd, sum, sum.print); err != nil {
		return err
	}
	if f.save != "" {
		if err := textfile.Write(f.save, []byte(sum.Shrunk), 0o644); err != nil {
			return err
		}
	}
	return fmt.Errorf("%d of %s had a violation", len(r.Failures), counted(r.Runs, "run"))
}

func replayCommand(space explore.Space, protocol string, first, seed int64) string {
	command, last := fmt.Sprintf("renown sim --explore 1 --protocol %s --seed %d", protocol, seed), " --trace"
	// A siege may be a variation of earlier ones, and so comes only after them.
	if space.Siege {
		command, last = fmt.Sprintf("renown sim --explore %d --protocol %s --seed %d", seed-first+1, protocol, first), " --siege"
	}
	if space.MaxNodes != explore.DefaultMaxNodes {
		command += fmt.Sprint(" --max-nodes ", space.MaxNodes)
	}
	if space.Rules != scenario.OwnRules {
		command += fmt.Sprint(" --rules ", space.Rules)
	}
	for _, name := range slices.Sorted(maps.Keys(space.Settings)) {
		command += fmt.Sprintf(" --set %s=%d", name, space.Settings[name])
	}
	return command + last
}

func (s *searchSummary) print(w io.Writer) {
	outside := fmt.Sprint(s.OutsideBound)
	if s.OutsideBound > 0 {
		outside += fmt.Sprintf(", which prove nothing; first seeds %v", s.OutsideSeeds)
	}
	table(w, [][]string{
		{"Runs", fmt.Sprintf("%d of %s from seed %d, with %s; %.0f a second", s.Runs, s.Protocol, s.Seed, counted(s.Blocks, "block"), s.RunsPerSecond)},
		{"Passed", fmt.Sprint(s.Passed)},
		{"Violations", fmt.Sprint(s.Violations)},
		{"Outside the bound", outside},
		{"Forks", fmt.Sprint(s.Forks)},
		{"Digest", s.Digest},
	})
	section(w, pathRows(s.Paths, "RUNS"))
	for _, f := range s.Failures {
		fmt.Fprintf(w, "\n%s\n  %s\n", f.simFinding, f.Replay)
	}
	if s.Shrunk != "" {
		fmt.Fprintf(w, "\nThe first failure shrinks to this scenario file:\n\n%s", s.Shrunk)
	}
}
