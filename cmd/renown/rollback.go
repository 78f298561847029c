package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/store"
)

func rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rollback --home DIR",
		Short: "Let a stopped node take its app's new answer to the newest block",
		Long: `Give your word that the app holds nothing of the newest block: it has been
restarted since the node last ran, and rolled back if it had committed that block.
The node then runs the block again, and keeps whatever the app answers.

A node needs this only when it says so. No block is dropped, signed/ stays as it is,
and the app is not touched: roll that back with its own command.`,
		Example: "  renown rollback --home net/node2",
		Args:    exactArgs(0),
	}
	dir := addHome(cmd)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return withStoppedHome(*dir, func(h *home.Home) error {
			newest, err := store.Rollback(storeOf(h))
			if err != nil {
				return err
			}
			result := struct {
				Height  chain.Height `json:"height"`
				AppHash string       `json:"app_hash"`
			}{newest.Height - 1, fmt.Sprintf("%X", newest.AppHash)}
			return report(cmd, result, func(w io.Writer) {
				fmt.Fprintf(w, "Nothing was dropped. Start the app, and then the node, which runs block %d again if the app is at height %d (app hash %q) or below.\n",
					newest.Height, result.Height, result.AppHash)
			})
		})
	}
	return cmd
}
