package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/store"
)

func repairCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "repair --home DIR",
		Short: "Set a stopped node's data aside, so that it fetches the chain again",
		Long: `Rename a damaged or diverged data/, the built-in app's state included. Nothing is
deleted, and signed/ stays, so the member cannot contradict what it has signed.
Other nodes must still have the chain. An external app needs its own reset.`,
		Example: "  renown repair --home net/node2",
		Args:    exactArgs(0),
	}
	dir := addHome(cmd)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return withStoppedHome(*dir, func(h *home.Home) error {
			// Once data/ is aside, nothing shows that signed/ is behind. Any other fault may be what needs repair.
			if err := store.CheckSigned(store.Options{Home: h.Dir, Chain: h.Chain, Key: h.PubKey()}); errors.Is(err, store.ErrForgotten) {
				return err
			}
			aside, err := store.Repair(nil, h.Dir)
			if err != nil {
				return err
			}
			return report(cmd, map[string]string{"set_aside": aside}, func(w io.Writer) {
				if aside == "" {
					fmt.Fprintf(w, "There is no %s, so nothing was set aside.\n", h.DataDir())
					return
				}
				fmt.Fprintf(w, "Moved the data to %s. Start the node, and delete that once it has caught up.\n", aside)
			})
		})
	}
	return cmd
}

// withStoppedHome keeps a node from starting on the home while work lasts.
func withStoppedHome(dir string, work func(*home.Home) error) error {
	h, err := home.Load(dir)
	if err != nil {
		return err
	}
	unlock, err := h.Lock()
	if err != nil {
		return err
	}
	return errors.Join(work(h), unlock())
}
