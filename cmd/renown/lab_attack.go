package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/attack"
)

func labAttackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "attack",
		Short: "Attack the papers' finality rules and every protocol's reputation",
		Long: `Runs the attack that forks each paper's own finality rule, and the same attack under
the core's rules. Then colluders attack the reputation of every protocol. A fork is a
result, and does not change the exit code; the report has a timeline of each.`,
		Example: `  renown lab attack --out results`,
		Args:    exactArgs(0),
	}
	f := addLab(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		scale, command := attack.Quick(), "renown lab attack"
		if f.full {
			scale, command = attack.Full(), command+" --full"
		}
		return f.run(cmd, "Attacking", func(ctx context.Context, progress lab.Progress) (labResult, error) {
			results, err := attack.All(ctx, scale, progress)
			if err != nil {
				return labResult{}, err
			}
			page := results.Report(command)
			return labResult{report: page, json: results.Rows(), forPeople: func(w io.Writer) {
				gap := ""
				for _, section := range page.Sections {
					for _, t := range section.Tables {
						fmt.Fprint(w, gap)
						labTable(w, t)
						gap = "\n"
					}
				}
			}}, nil
		})
	}
	return cmd
}
