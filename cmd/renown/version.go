package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/buildinfo"
)

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Show the version and commit of this build",
		Example: "  renown version --json",
		Args:    exactArgs(0),
	}
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		b := buildinfo.This()
		return report(cmd, b, func(w io.Writer) {
			if b.Modified {
				b.Commit += " with changes"
			}
			fmt.Fprintf(w, "renown %s, commit %s, %s, %s\n", b.Version, b.Commit, b.Go, b.Platform)
		})
	}
	return cmd
}
