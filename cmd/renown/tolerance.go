package main

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// warnIfFragile speaks of a genesis whose first lineup cannot do without one of its voters.
func warnIfFragile(cmd *cobra.Command, c *standing.Chain) {
	first, err := c.Start(chain.Updates{})
	if err != nil {
		return // the app names the members
	}
	voters := first.LineupWith(chain.Updates{}).Voters
	heaviest := slices.MaxFunc(voters.IDs(), func(a, b chain.MemberID) int { return cmp.Compare(voters.Weight(a), voters.Weight(b)) })
	switch count := len(voters.IDs()); {
	case voters.Weight(heaviest) <= voters.Tolerated():
	case count < 4:
		cmd.PrintErrf("Warning: with %s this chain tolerates no fault, and one member that is down can halt it. It takes four to spare one.\n", counted(count, "voter"))
	default:
		cmd.PrintErrf("Warning: %s has a third or more of the voting power, so this chain tolerates no fault of that member, and halts while it is down.\n",
			oneLine(first.Members[heaviest].Label()))
	}
}
