package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/ahp"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

func addHome(cmd *cobra.Command) *string { return addRequired(cmd, "home", "the node's home `DIR`") }

func addSpec(cmd *cobra.Command) *devnet.Spec {
	spec := new(devnet.Spec)
	cmd.Flags().IntVar(&spec.Nodes, "nodes", 4, "how many members")
	cmd.Flags().IntVar(&spec.BasePort, "base-port", devnet.DefaultBasePort, "the first `PORT`; each member takes two")
	addProtocol(cmd, &spec.Protocol, &spec.Settings)
	return spec
}

func addProtocol(cmd *cobra.Command, name *string, settings *[]string) {
	var names []string
	for _, def := range catalog.All() {
		names = append(names, def.Name)
	}
	cmd.Flags().StringVar(name, "protocol", catalog.Default().Name, "one of "+strings.Join(names, ", "))
	cmd.Flags().StringArrayVar(settings, "set", nil, "change a setting of the protocol, as `NAME=VALUE`; may be repeated")
	cmd.Flags().Func("judgments", "grade behaviours by the AHP matrices in `FILE`, for a protocol that has levels", func(path string) error {
		levels, err := ahp.Load(path)
		for _, name := range slices.Sorted(maps.Keys(levels)) {
			*settings = append(*settings, fmt.Sprint(name, "=", levels[name]))
		}
		return err
	})
	// Registering fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("protocol", cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp))
}

// addRequired adds a text flag without which the command does not run.
func addRequired(cmd *cobra.Command, name, usage string) *string {
	value := new(nonEmpty)
	cmd.Flags().Var(value, name, usage+" (required)")
	_ = cmd.MarkFlagRequired(name) // the flag exists
	return (*string)(value)
}

// nonEmpty refuses what an unset shell variable gives, which as a path would
// mean the current directory.
type nonEmpty string

func (s *nonEmpty) Set(text string) error {
	if strings.TrimSpace(text) == "" {
		return errors.New("it is empty")
	}
	*s = nonEmpty(text)
	return nil
}

func (s *nonEmpty) String() string { return string(*s) }
func (s *nonEmpty) Type() string   { return "string" }
