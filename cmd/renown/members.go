package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func membersCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "members",
		Short:   "Show who leads, and each member's role, score and why",
		Example: "  renown members --details",
		Args:    exactArgs(0),
	}
	node := addAnyNode(cmd)
	details := cmd.Flags().Bool("details", false, "add each member's address and the figures behind its score")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			r, err := c.Reputation(ctx)
			if err != nil {
				return err
			}
			return report(cmd, r, func(w io.Writer) { printMembers(w, r, *details) })
		})
	}
	return cmd
}

func printMembers(w io.Writer, r api.Reputation, details bool) {
	fmt.Fprintf(w, "Height %d, under %s\n\n", r.Height, oneLine(r.Protocol))
	rows := [][]string{{"MEMBER", "POWER", "ROLE", "SCORE", "WHY"}}
	for _, m := range r.Members {
		role := m.Role
		if m.LeadsNext {
			role += ", leads next"
		}
		if m.Missing && m.Role != protocol.RoleMissing {
			role += ", missing"
		}
		rows = append(rows, []string{m.Name, fmt.Sprint(m.Power), role, fmt.Sprintf("%.3f", float64(m.Score)/1e6), m.Why})
		if details {
			for _, d := range append([]api.Detail{{Name: "address", Value: m.Address}, {Name: "last block", Value: m.Conduct}}, m.Details...) {
				rows = append(rows, []string{"", "", "", "", "  " + d.Name + ": " + d.Value})
			}
		}
	}
	table(w, rows)
}
