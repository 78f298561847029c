package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/lab"
	labreport "github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/reproduce"
)

func labReproduceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reproduce [PAPER...]",
		Short: "Repeat the papers' experiments, with a verdict on each claim",
		Long:  "Repeat the papers' experiments, with a verdict on each claim.\nA paper is one of " + strings.Join(reproduce.Papers(), ", ") + "; with none, all are run.",
		Example: `  renown lab reproduce
  renown lab reproduce lsc --json`,
		ValidArgs: reproduce.Papers(),
		Args:      func(_ *cobra.Command, args []string) error { return reproduce.Check(args) },
	}
	f := addLab(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return f.run(cmd, "Reproducing", func(ctx context.Context, progress lab.Progress) (labResult, error) {
			results, err := reproduce.Run(ctx, args, f.full, progress)
			if err != nil {
				return labResult{}, err
			}
			return labResult{results.Report(f.repeat(cmd, args)), results.Claims(), func(w io.Writer) { printVerdicts(w, results) }}, nil
		})
	}
	return cmd
}

// printVerdicts puts the reasons under each table, where they do not widen it.
func printVerdicts(w io.Writer, results reproduce.Results) {
	for _, f := range results {
		t := labreport.Table{Caption: f.Paper, Columns: []string{"verdict", "where", "claim", "published", "ours"}}
		var notes strings.Builder
		numbers := map[string]int{}
		for _, c := range f.Claims {
			verdict := string(c.Verdict)
			if c.Reason != "" {
				if numbers[c.Reason] == 0 {
					numbers[c.Reason] = len(numbers) + 1
					fmt.Fprintf(&notes, "[%d] %s\n", numbers[c.Reason], c.Reason)
				}
				verdict += fmt.Sprintf(" [%d]", numbers[c.Reason])
			}
			t.Add(verdict, c.Source, c.Claim, c.Published, c.Measured)
		}
		labTable(w, t)
		fmt.Fprintln(w, notes.String())
	}
	labTable(w, results.Tally())
}
