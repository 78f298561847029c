package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
)

const (
	readyPause = 100 * time.Millisecond
	// reasonPause is how often a wait shows what it waits for.
	reasonPause = 5 * time.Second
)

func readyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ready",
		Short: "Exit with 0 if a node is ready, and otherwise with 1 and the reason",
		Long:  "Ask a node's /ready, for health checks and scripts. It needs no token.",
		Example: `  renown ready --home acme
  renown ready --rpc 127.0.0.1:26659 --wait --timeout 10m`,
		Args: exactArgs(0),
	}
	node := new(remote)
	var dir nonEmpty
	flags := cmd.Flags()
	flags.Var(&dir, "home", "ask the node of the home `DIR`, on this host")
	flags.StringVar(&node.Address, "rpc", firstNode(), "the node's RPC `URL`")
	flags.StringVar(&node.CAFile, "ca", "", "a PEM `FILE` of the certificates to trust for https")
	flags.DurationVar(&node.timeout, "timeout", time.Minute, "give up after this long")
	wait := flags.Bool("wait", false, "keep asking until the node is ready")
	cmd.MarkFlagsMutuallyExclusive("home", "rpc")
	cmd.MarkFlagsMutuallyExclusive("home", "ca")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		probe := (*client.Client).Ready
		if dir != "" {
			h, err := home.LoadConfig(dir.String())
			if err != nil {
				return err
			}
			node.Address, node.own, probe = rpcURL(h.Config.RPC, h.Config.RPC.Listen), h.Dir, (*client.Client).ReadyHere
		}
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			err := probe(c, ctx)
			for shown := time.Now(); *wait && err != nil; {
				if time.Since(shown) >= reasonPause {
					shown = time.Now()
					cmd.PrintErrln(err)
				}
				select {
				case <-ctx.Done():
					return err
				case <-time.After(readyPause):
				}
				// A probe that the deadline cuts short must not hide the node's reason.
				if next := probe(c, ctx); !errors.Is(next, context.DeadlineExceeded) {
					err = next
				}
			}
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), "ready")
			}
			return err
		})
	}
	return cmd
}
