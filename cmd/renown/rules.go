package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func rulesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rules",
		Short: "Show which rules the chain runs, or consent to newer ones",
		Example: `  renown rules --rpc 127.0.0.1:26659
  renown rules adopt 2 --home .renown/node0`,
	}
	node := addAnyNode(cmd)
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			r, err := askRules(ctx, c)
			if err != nil {
				return err
			}
			return report(cmd, r, func(w io.Writer) { table(w, rulesRows(r)) })
		})
	}
	cmd.AddCommand(adoptCommand())
	return cmd
}

func adoptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "adopt VERSION --home DIR",
		Short: "Give this member's consent to newer rules, for good",
		Long: `Give this member's consent to newer rules. It cannot be taken back.

The chain changes its rules once members with over two thirds of the power have
consented. From then on a node whose build lacks them stops following the chain,
so upgrade every node first; "renown rules" names the members that are left.`,
		Example: "  renown rules adopt 2 --home .renown/node0",
		Args:    exactArgs(1),
	}
	return asOperator(cmd, func(o *operator, args []string) error {
		version, err := strconv.ParseInt(args[0], 10, 32)
		if err != nil {
			return usagef("%q is not a version of the rules: want a whole number, such as %d", args[0], chain.NewestRules)
		}
		return adopt(o, chain.Rules(version))
	})
}

func adopt(o *operator, to chain.Rules) error {
	order, err := json.Marshal(api.AdoptOrder{Rules: to})
	if err != nil {
		return err
	}
	var r api.RulesStatus
	ask := func(ctx context.Context) (err error) {
		r, err = askRules(ctx, o.node)
		return err
	}
	// An older build would take the order for one to its protocol.
	if err := o.call(ask); err != nil {
		return err
	}
	if err := o.send(order); err != nil {
		return err
	}
	if err := o.call(ask); err != nil {
		return fmt.Errorf("the consent is given, but: %w", err)
	}
	return report(o.cmd, r, func(w io.Writer) {
		if r.Rules >= to {
			fmt.Fprintf(w, "The chain has adopted rules %d.\n", to)
		} else {
			fmt.Fprintf(w, "This member consents to rules %d.\n", to)
		}
		table(w, rulesRows(r))
	})
}

func askRules(ctx context.Context, c *client.Client) (api.RulesStatus, error) {
	s, err := c.Status(ctx)
	switch r := s.Consensus.RulesStatus; {
	case err != nil:
		return r, err
	case r.NewestRules == 0:
		return r, fmt.Errorf("%s runs a build that cannot adopt newer rules: upgrade that node first", c)
	case r.Rules == 0:
		return r, errors.New("the node is joining by a snapshot and does not know the rules yet: try again once it is ready")
	default:
		return r, nil
	}
}

func rulesRows(r api.RulesStatus) [][]string {
	if r.Rules == 0 {
		return nil
	}
	rows := [][]string{{"Rules", fmt.Sprintf("%d, since height %d", r.Rules, r.RulesFrom)}}
	open := r.Rules < r.NewestRules
	if open {
		next := "the next block can adopt them"
		if r.AdoptionWaits != "" {
			next = r.AdoptionWaits
		}
		rows = append(rows, []string{"Next rules", fmt.Sprintf("%d: %s", r.Rules+1, next)}, []string{"Consented", memberNames(r.Consented)})
	}
	if open || len(r.Outdated) > 0 {
		rows = append(rows, []string{"Must upgrade", memberNames(r.Outdated)})
	}
	return rows
}
