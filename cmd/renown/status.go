package main

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show where a node stands, and what it waits for",
		Example: "  renown status --rpc 127.0.0.1:26659",
		Args:    exactArgs(0),
	}
	node := addAnyNode(cmd)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			s, err := c.Status(ctx)
			if err != nil {
				return err
			}
			return report(cmd, s, func(w io.Writer) { table(w, statusRows(s)) })
		})
	}
	return cmd
}

func statusRows(s api.Status) [][]string {
	block := "none yet"
	if s.Sync.Height > 0 {
		block = fmt.Sprintf("%d at %s, hash %s", s.Sync.Height, s.Sync.Time.UTC().Format(time.RFC3339), s.Sync.Hash)
	}
	rows := [][]string{
		{"Node", fmt.Sprintf("%s, with power %d", s.Node.Moniker, s.Validator.Power)},
		{"Chain", s.Node.ChainID},
		{"Last block", block},
	}
	c := s.Consensus
	if c.Protocol == "" { // a CometBFT node
		return rows
	}
	ready := "yes"
	if !c.Ready {
		ready = "no: " + c.NotReady
	}
	return slices.Concat(rows, [][]string{
		{"Genesis", c.GenesisHash},
		{"Protocol", c.Protocol},
	}, rulesRows(c.RulesStatus), [][]string{
		{"Deciding", fmt.Sprintf("height %d, round %d, led by %s", c.Height, c.Round, c.Leader.Name)},
		{"Members", fmt.Sprintf("%d, with %s; a fork would take %s", c.Members, counted(c.Voters, "voter"), counted(c.ColludersToFork, "colluder"))},
		{"Missing", memberNames(c.Missing)},
		{"Not linked", memberNames(c.Unlinked)},
		{"Pending", counted(c.MempoolTxs, "transaction")},
		{"Ready", ready},
	})
}

func memberNames(members []api.Member) string {
	if len(members) == 0 {
		return "nobody"
	}
	names := make([]string, len(members))
	for i, m := range members {
		names[i] = m.Name
	}
	return strings.Join(names, ", ")
}
