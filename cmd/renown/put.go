package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/client"
)

func putCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put KEY VALUE",
		Short: "Store a value in a kvstore network, and wait until it is final",
		Example: `  renown put colour green
  renown put --rpc 127.0.0.1:26659 -- balance -5`,
		Args: exactArgs(2),
	}
	node := addAnyNode(cmd)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, value := args[0], args[1]
		if key == "" || strings.Contains(key, "=") {
			return usagef(`the key %q must not be empty or hold "=", which ends a key`, key)
		}
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			receipt, err := c.Put(ctx, key, value)
			if err != nil {
				return err
			}
			return report(cmd, receipt, func(w io.Writer) {
				fmt.Fprintf(w, "Committed at height %d, as transaction %s.\n", receipt.Height, oneLine(receipt.Hash))
			})
		})
	}
	return cmd
}
