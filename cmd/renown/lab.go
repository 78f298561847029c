package main

import (
	"context"
	"fmt"
	"io"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/lab"
	labreport "github.com/renown-bft/renown/internal/lab/report"
)

func labCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Run experiments on the simulator, and write a report with plots",
		Example: `  renown lab compare      # which protocol suits which need
  renown lab reproduce    # the papers' experiments, with a verdict on each claim`,
	}
	for _, sub := range []func() *cobra.Command{
		labCompareCommand,
		labReproduceCommand,
		labAttackCommand,
	} {
		cmd.AddCommand(sub())
	}
	return cmd
}

// labFlags are those of every experiment.
type labFlags struct {
	out  nonEmpty
	full bool
}

func addLab(cmd *cobra.Command) *labFlags {
	f := &labFlags{out: "renown-lab"}
	cmd.Flags().Var(&f.out, "out", "write the report and its CSV files to `DIR`")
	cmd.Flags().BoolVar(&f.full, "full", false, "use more seeds and larger runs, which takes much longer")
	addJSON(cmd)
	return f
}

// labResult is what an experiment gives in each form.
type labResult struct {
	report    *labreport.Report
	json      any
	forPeople func(w io.Writer)
}

// run does an experiment under a progress bar, writes its report and prints its result.
func (f *labFlags) run(cmd *cobra.Command, label string, experiment func(context.Context, lab.Progress) (labResult, error)) error {
	if err := labreport.MakeDir(string(f.out)); err != nil {
		return err
	}
	// Runs make much garbage and keep little.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	bar := newProgressBar(cmd, label)
	result, err := experiment(cmd.Context(), bar.show)
	if bar.clear(); err != nil {
		return err
	}
	if err := report(cmd, result.json, result.forPeople); err != nil {
		return err
	}
	paths, err := result.report.Write(string(f.out))
	if err != nil {
		return err
	}
	cmd.PrintErrf("Wrote %s\n", oneLine(strings.Join(paths, ", ")))
	return nil
}

// labTable prints a report's table under its caption.
func labTable(w io.Writer, t labreport.Table) {
	if t.Caption != "" {
		fmt.Fprintln(w, oneLine(t.Caption))
	}
	heads := make([]string, len(t.Columns))
	for i, column := range t.Columns {
		heads[i] = strings.ToUpper(column)
	}
	table(w, append([][]string{heads}, t.Rows...))
}
