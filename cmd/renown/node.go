package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/buildinfo"
	"github.com/renown-bft/renown/internal/server/engine"
	"github.com/renown-bft/renown/internal/server/home"
)

func nodeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "node --home DIR",
		Short: "Run one member, or an observer",
		Long: `Run the node whose home is DIR, until Ctrl-C or SIGTERM. A flag that is given
outranks the home's config.toml for this run. SIGHUP reloads the RPC's
certificate, tokens, hosts and origins.`,
		Example: `  renown node --home net/node0
  renown node --home acme --app tcp://127.0.0.1:26658`,
		Args: exactArgs(0),
	}
	dir, given := addHome(cmd), home.DefaultConfig()
	flags := cmd.Flags()
	flags.StringVar(&given.App, "app", given.App, appUsage)
	flags.DurationVar(&given.RoundTimeout, "round-timeout", given.RoundTimeout, "how long to wait for a leader in the first round")
	flags.BoolVar(&given.Index, "index", given.Index, "keep the look-ups by hash and event; --index=false turns them off")
	flags.StringVar(&given.Log.Level, "log-level", given.Log.Level, "debug, info, warn or error")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := given.Check(); err != nil {
			return usageError{err}
		}
		reloads := make(chan os.Signal, 1)
		signal.Notify(reloads, syscall.SIGHUP)
		defer signal.Stop(reloads)
		// A reader of the log that goes away must not take the member with it.
		signal.Ignore(syscall.SIGPIPE)
		h, err := home.Load(*dir)
		if err != nil {
			return err
		}
		override(cmd, "app", &h.Config.App, given.App)
		override(cmd, "round-timeout", &h.Config.RoundTimeout, given.RoundTimeout)
		override(cmd, "index", &h.Config.Index, given.Index)
		override(cmd, "log-level", &h.Config.Log.Level, given.Log.Level)
		defer roomyHeap()()
		e, err := engine.Start(cmd.Context(), engine.Options{Home: h, Version: buildinfo.This().Version, Log: h.Config.Log.Logger(cmd.ErrOrStderr()), Reloads: reloads})
		if err != nil {
			return unlessInterrupted(cmd, err)
		}
		select {
		case <-cmd.Context().Done():
		case <-e.Done():
		}
		return e.Stop()
	}
	return cmd
}

func override[T any](cmd *cobra.Command, flag string, setting *T, given T) {
	if cmd.Flags().Changed(flag) {
		*setting = given
	}
}

// unlessInterrupted makes a signal during start-up as clean a stop as a later one.
func unlessInterrupted(cmd *cobra.Command, err error) error {
	if ctx := cmd.Context(); ctx.Err() != nil && (errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx))) {
		return nil
	}
	return err
}
