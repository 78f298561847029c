package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
)

const readyPause = 100 * time.Millisecond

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
			if err := home.Exists(dir.String()); err != nil {
				return err
			}
			// Only the config is read: a probe runs often, and a genesis can be large.
			config, err := home.ReadConfig(filepath.Join(dir.String(), home.ConfigFile))
			if err != nil {
				return err
			}
			node.Address, probe = rpcURL(config.RPC, config.RPC.Listen), (*client.Client).ReadyHere
		}
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			err := probe(c, ctx)
			for *wait && err != nil {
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
