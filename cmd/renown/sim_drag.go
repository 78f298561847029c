package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// dragSummary is the result of --drag.
type dragSummary struct {
	Protocol string `json:"protocol"`
	Nodes    int    `json:"nodes"`
	Blocks   int    `json:"blocks"`
	Trials   int    `json:"trials"`
	// Cost is how many times as long the blocks took, and Worst the scenario file in which they did.
	Cost  float64 `json:"cost"`
	Worst string  `json:"worst"`
}

func (f *simFlags) searchDrag(cmd *cobra.Command, base scenario.Scenario) error {
	switch {
	case f.drag < 1:
		return usagef("--drag is %d: want 1 or more", f.drag)
	case f.trace || f.messages:
		return usagef("a timeline is of one run: --save what --drag finds, and trace that file")
	case base.Nodes < explore.MinNodes:
		return usagef("--drag needs %d members or more, so that one may be faulty", explore.MinNodes)
	case len(base.Byzantine) > 0 || len(base.Faults) > 0:
		return usagef("--drag chooses what goes wrong, so its scenario must have no faults")
	}
	bar := newProgressBar(cmd, "Searching")
	found, err := explore.Drag{Base: base, Seed: base.Seed, Runs: f.drag, Progress: func(done int) { bar.show(done, f.drag) }}.Run(cmd.Context())
	if bar.clear(); err != nil {
		return asSimUsage(err)
	}
	sum := &dragSummary{base.Protocol, base.Nodes, base.Blocks, f.drag, float64(found.Cost) / 100, found.Scenario.TOML()}
	if err := report(cmd, sum, sum.print); err != nil || f.save == "" {
		return err
	}
	return textfile.Write(f.save, []byte(sum.Worst), 0o644)
}

func (s *dragSummary) print(w io.Writer) {
	fmt.Fprintf(w, "In the worst of %s, %s of %s with %d members took %.2f times as long as with nobody late:\n\n%s",
		counted(s.Trials, "trial"), counted(s.Blocks, "block"), s.Protocol, s.Nodes, s.Cost, s.Worst)
}
