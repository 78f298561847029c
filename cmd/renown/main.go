// Renown runs and inspects a BFT network. This package holds flags and
// printing only; commands.go lists the commands, each in a file of its own.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/textfile"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	cobra.EnableCommandSorting = false
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop, and a second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (exit int) {
	root := &cobra.Command{
		Use:   "renown",
		Short: "A BFT consensus engine that keeps score of its members",
		Example: `  renown up                  # a network of four on this machine
  renown put colour green    # in a second terminal
  renown members`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(commands()...)
	root.SetArgs(append([]string{}, args...))
	root.SetOut(textOnly{stdout})
	root.SetErr(textOnly{stderr})
	addBuiltIns(root)
	var ran bool
	watch(root, &ran)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	root.PrintErrf("%s: %v\n", cmd.CommandPath(), err)
	if _, misused := errors.AsType[usageError](err); misused || !ran {
		root.PrintErrf("See `%s --help`.\n", cmd.CommandPath())
		return exitUsage
	}
	return exitFailure
}

// addBuiltIns adds cobra's own commands now, so that they too have an example
// and refuse bad usage. The completion scripts go to the output that root has.
func addBuiltIns(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Example = "  renown help member add"
			cmd.Args = func(_ *cobra.Command, path []string) error {
				if _, rest, _ := root.Find(path); len(rest) > 0 {
					return fmt.Errorf("unknown command %q", rest[0])
				}
				return nil
			}
		case "completion":
			cmd.Example = "  source <(renown completion bash)"
		}
	}
}

// watch notes when a command starts its work: every error before that is about
// flags and arguments. It also makes a group refuse a command that it lacks.
func watch(cmd *cobra.Command, ran *bool) {
	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
		watch(sub, ran)
	}
	work := cmd.RunE
	if len(names) > 0 || !cmd.Runnable() {
		own := work
		cmd.Args = cobra.ArbitraryArgs
		unknown := func(name string) error { return usagef("unknown command %q%s", name, textfile.Suggest(name, names)) }
		// The flags of a misspelt command are unknown too, but they are not the fault.
		cmd.SetFlagErrorFunc(func(failed *cobra.Command, err error) error {
			if words := failed.Flags().Args(); failed == cmd && len(words) > 0 {
				return unknown(words[0])
			}
			return err
		})
		work = func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) > 0:
				return unknown(args[0])
			case own != nil:
				return own(cmd, args)
			}
			return cmd.Help()
		}
	}
	if work != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*ran = true
			return work(cmd, args)
		}
	}
}

// usageError is a fault in the command line that only the command itself can see.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// exactArgs is cobra.ExactArgs with a message that shows what is wanted.
func exactArgs(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n {
			return fmt.Errorf("got %d arguments: want `%s`", len(args), cmd.UseLine())
		}
		return nil
	}
}
