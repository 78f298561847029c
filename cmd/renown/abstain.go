package main

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/store"
)

func abstainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "abstain --home DIR --through HEIGHT",
		Short: "Keep a stopped node from voting up to a height, after its signed/ was lost",
		Long: `A member whose signed/ is lost or old does not know how it last voted. It can
keep its key if it casts no vote at any height that it may have reached.

With this node stopped, ask every other member for its latest block, and add 2 to
the highest. Wait for any that is down: it may be the one that is furthest. The
node follows the chain up to that height and votes again after it, so the others
must be a quorum until then.`,
		Example: "  renown abstain --home net/node2 --through 1502",
		Args:    exactArgs(0),
	}
	dir := addHome(cmd)
	through := cmd.Flags().Int64("through", 0, "the last `HEIGHT` without a vote (required)")
	anyway := cmd.Flags().Bool("anyway", false, "accept the height of the node's own latest block, at the risk of signing twice at the next")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *through < 1 || *through == math.MaxInt64 {
			return usagef("--through needs a height: 2 more than the latest block of any other member")
		}
		return withStoppedHome(*dir, func(h *home.Home) error {
			from, err := store.Abstain(storeOf(h), chain.Height(*through), *anyway)
			if errors.Is(err, store.ErrTooSoon) {
				return fmt.Errorf("%w: give 2 more than the latest block of any other member. "+
					"If the chain cannot go on without this member, give that block's height with --anyway, and risk signing twice", err)
			} else if err != nil {
				return err
			}
			return report(cmd, map[string]chain.Height{"votes_from": from}, func(w io.Writer) {
				fmt.Fprintf(w, "Start the node. It votes again from height %d.\n", from)
			})
		})
	}
	return cmd
}
