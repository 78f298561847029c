package main

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/compare"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func labCompareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare [FILE.toml]",
		Short: "Measure every protocol by size, load, faults and network, or in a scenario of yours",
		Example: `  renown lab compare
  renown lab compare examples/scenarios/two-die.toml --out report`,
		Args: cobra.MaximumNArgs(1),
	}
	f := addLab(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		grid := compare.Standard(f.full)
		measure := grid.Run
		if len(args) > 0 {
			file, err := textfile.Open(args[0])
			if err != nil {
				return err
			}
			s, err := scenario.Read(file)
			if err != nil {
				return err
			}
			measure = func(ctx context.Context, progress lab.Progress) (*compare.Comparison, error) {
				return compare.File(ctx, s, grid.Seeds, progress)
			}
		}
		var c *compare.Comparison
		err := f.run(cmd, "Comparing", func(ctx context.Context, progress lab.Progress) (_ labResult, err error) {
			if c, err = measure(ctx, progress); err != nil {
				return labResult{}, err
			}
			return labResult{c.Report(f.repeat(cmd, args)), c.Rows(), func(w io.Writer) {
				for i, t := range c.Summary() {
					if i > 0 {
						fmt.Fprintln(w)
					}
					labTable(w, t)
				}
			}}, nil
		})
		if err != nil {
			return err
		}
		return c.Violations()
	}
	return cmd
}

var plainWord = regexp.MustCompile(`^[\w./][\w./-]*$`)

// repeat spells the command line for a POSIX shell.
func (f *labFlags) repeat(cmd *cobra.Command, args []string) string {
	words := []string{cmd.CommandPath()}
	if f.full {
		words = append(words, "--full")
	}
	for _, arg := range args {
		if strings.HasPrefix(arg, "-") {
			arg = "./" + arg
		}
		if !plainWord.MatchString(arg) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		words = append(words, arg)
	}
	return strings.Join(words, " ")
}
