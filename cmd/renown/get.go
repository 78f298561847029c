package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/client"
	"github.com/renown-bft/renown/internal/kvstore"
)

type reading struct {
	Key   string `json:"key"`
	Found bool   `json:"found"`
	Value string `json:"value"`
	// Bytes is exact, even where Value is not UTF-8.
	Bytes  []byte       `json:"value_base64"`
	Height chain.Height `json:"height,string"`
}

func getCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Read a value from a kvstore network",
		Long: `Print a key's value as of the newest block that the node holds; that height goes
to standard error. A node can be a moment behind another: to be sure of seeing a
put, give its height as --min-height. A key that is not set exits with 1.`,
		Example: `  renown get colour
  renown get colour --rpc 127.0.0.1:26659 --min-height 2`,
		Args: exactArgs(1),
	}
	node := addRemote(cmd, firstNode())
	minHeight := cmd.Flags().Int64("min-height", 0, "first wait until the node has this `HEIGHT`")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			if *minHeight > 0 {
				if err := c.AwaitHeight(ctx, chain.Height(*minHeight)); err != nil {
					return err
				}
			}
			answer, err := c.Query(ctx, "", []byte(args[0]), false)
			if err != nil {
				return err
			}
			return reportReading(cmd, reading{
				Key: args[0], Found: kvstore.Found(answer) || len(answer.Value) > 0,
				Value: string(answer.Value), Bytes: append([]byte{}, answer.Value...), Height: chain.Height(answer.Height),
			})
		})
	}
	return cmd
}

func reportReading(cmd *cobra.Command, r reading) error {
	err := report(cmd, r, func(w io.Writer) {
		if r.Found {
			cmd.PrintErrf("As of height %d:\n", r.Height)
			fmt.Fprintln(w, r.Value)
		}
	})
	if err == nil && !r.Found {
		return fmt.Errorf("%q is not set as of height %d, the newest on this node (--min-height waits for a later one)", r.Key, r.Height)
	}
	return err
}
