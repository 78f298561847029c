package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/audit"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/store"
)

func auditCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit --home DIR",
		Short: "Recheck a stopped node's chain from its genesis",
		Long: `Recheck every stored block: its links, roots and signatures, its certificate
against the lineup, and the scores. The app is not run, and nothing is changed.`,
		Example: "  renown audit --home .renown/node0",
		Args:    exactArgs(0),
	}
	dir := addHome(cmd)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return withStoppedHome(*dir, func(h *home.Home) error {
			s, err := store.Open(store.Options{Home: h.Dir, Chain: h.Chain, Key: h.PubKey(), ReadOnly: true})
			if err != nil {
				return err
			}
			shown := time.Now()
			r, err := audit.Run(cmd.Context(), s, func(height, last chain.Height) {
				if time.Since(shown) >= time.Second {
					shown = time.Now()
					cmd.PrintErrf("checked %d of %d\n", height, last)
				}
			})
			if err := errors.Join(err, s.Close()); err != nil {
				return err
			}
			return report(cmd, r, func(w io.Writer) { fmt.Fprintln(w, r) })
		})
	}
	return cmd
}
