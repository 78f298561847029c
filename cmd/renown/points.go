package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func addHeight(cmd *cobra.Command) *chain.Height {
	return (*chain.Height)(cmd.Flags().Int64("height", 0, "as things stood before this block (default: now)"))
}

func pointsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "points [POINT]",
		Short: "Show the agreed state of each point and who attested it, or one point's history",
		Example: `  renown points
  renown points road-17`,
		Args: cobra.MaximumNArgs(1),
	}
	node, height := addAnyNode(cmd), addHeight(cmd)
	history := cmd.Flags().Int("history", 20, "how many of a named point's earlier changes to show")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		point, count := "", 0
		if len(args) == 1 {
			point, count = args[0], *history
		}
		if point == "" && (len(args) == 1 || cmd.Flags().Changed("history")) {
			return usagef("name the point whose history you want")
		}
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			p, err := c.Points(ctx, point, count, *height)
			if err != nil {
				return err
			}
			return report(cmd, p, func(w io.Writer) { printPoints(w, p) })
		})
	}
	return cmd
}

func printPoints(w io.Writer, p api.Points) {
	if len(p.Points) == 0 {
		fmt.Fprintln(w, "No state is agreed yet. Give several agents the same reading with `renown observe`.")
		return
	}
	rows := [][]string{{"POINT", "STATE", "AT", "BLOCK", "SEEN", "ATTESTED BY"}}
	for _, point := range p.Points {
		for _, c := range append([]api.Change{point.Change}, point.History...) {
			names := make([]string, len(c.Signers))
			for i, signer := range c.Signers {
				names[i] = signer.Name
			}
			rows = append(rows, []string{c.Point, c.State, fmt.Sprintf("%s,%s", c.At[0], c.At[1]), fmt.Sprint(c.Height), c.Seen.Format(time.RFC3339), strings.Join(names, ", ")})
		}
	}
	table(w, rows)
	if earlier := p.Points[0].Earlier; earlier > 0 {
		fmt.Fprintf(w, "\nFor what came before, ask a node that holds block %d with --height %d.\n", earlier, earlier+1)
	}
}

func queryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "query TOPIC [JSON]",
		Short:   "Ask the network's protocol a question of its own, and print its JSON answer",
		Example: `  renown query record '{"member": "node2"}'`,
		Args:    cobra.RangeArgs(1, 2),
	}
	node, height := addAnyNode(cmd), addHeight(cmd)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		params := []byte(append(args, "{}")[1])
		if err := textfile.CheckObject(params); err != nil {
			return usagef("%q %w", textfile.Clip(string(params)), err)
		}
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			answer, err := c.ProtocolQuery(ctx, args[0], params, *height)
			if err != nil {
				return err
			}
			enc := json.NewEncoder(cmd.OutOrStdout())
			enc.SetIndent("", "  ")
			return enc.Encode(answer)
		})
	}
	return cmd
}
