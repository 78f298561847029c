package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/apps/kvstore"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

type reading struct {
	Key   string `json:"key"`
	Found bool   `json:"found"`
	Value string `json:"value"`
	// Bytes is exact, even where Value is not UTF-8.
	Bytes    []byte       `json:"value_base64"`
	Height   chain.Height `json:"height,string"`
	Verified bool         `json:"verified"`
}

func getCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Read a value from a kvstore network",
		Long: `Print a key's value as of the newest block that the node holds; that height goes
to standard error. A node can be a moment behind another: to be sure of seeing a
put, give its height as --min-height. A key that is not set exits with 1.`,
		Example: `  renown get colour
  renown get colour --rpc 127.0.0.1:26659 --min-height 2
  renown get colour --verify --genesis net/node0/genesis.json`,
		Args: exactArgs(1),
	}
	node := addAnyNode(cmd)
	minHeight := cmd.Flags().Int64("min-height", 0, "first wait until the node has this `HEIGHT`")
	verify := cmd.Flags().Bool("verify", false, "check the answer's proof, and every header back to the genesis")
	genesis := cmd.Flags().String("genesis", filepath.Join(defaultUpDir, devnet.Name(0), home.GenesisFile), "the genesis `FILE` that --verify trusts; with --home, that home's")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var trusted *standing.Chain
		if *verify {
			if node.dir != "" && !cmd.Flags().Changed("genesis") {
				*genesis = filepath.Join(node.dir.String(), home.GenesisFile)
			}
			if trusted, err = home.ReadGenesis(*genesis); err != nil {
				return fmt.Errorf("--verify needs the network's genesis, by --genesis: %w", err)
			}
		} else if cmd.Flags().Changed("genesis") {
			return usagef("--genesis checks nothing without --verify")
		}
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			answer, err := read(ctx, c, trusted, []byte(args[0]), chain.Height(*minHeight))
			if err != nil {
				return err
			}
			return reportReading(cmd, reading{
				Key: args[0], Found: kvstore.Found(answer) || len(answer.Value) > 0, Value: string(answer.Value),
				Bytes: append([]byte{}, answer.Value...), Height: chain.Height(answer.Height), Verified: *verify,
			})
		})
	}
	return cmd
}

func read(ctx context.Context, c *client.Client, trusted *standing.Chain, key []byte, least chain.Height) (*abci.ResponseQuery, error) {
	if trusted != nil {
		return c.Prove(ctx, trusted, key, least)
	}
	if err := c.AwaitHeight(ctx, least); err != nil {
		return nil, err
	}
	return c.Query(ctx, "", key, false)
}

func reportReading(cmd *cobra.Command, r reading) error {
	when := fmt.Sprint("height ", r.Height)
	if r.Verified {
		when += ", proven from the genesis"
	}
	err := report(cmd, r, func(w io.Writer) {
		if r.Found {
			cmd.PrintErrf("As of %s:\n", when)
			fmt.Fprintln(w, r.Value)
		}
	})
	if err == nil && !r.Found {
		return fmt.Errorf("%q is not set as of %s (if this node is behind, --min-height waits for it)", r.Key, when)
	}
	return err
}
