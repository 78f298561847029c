package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// operator gives orders to the agent of one home's node.
type operator struct {
	*client.Operator
	node    *client.Client
	cmd     *cobra.Command
	home    *home.Home
	timeout time.Duration
}

// asOperator makes a command that needs the key in a home.
func asOperator(cmd *cobra.Command, work func(*operator, []string) error) *cobra.Command {
	dir, node := addHome(cmd), addRemote(cmd, "")
	cmd.Flag("rpc").Usage += " (default: the home's own)"
	cmd.Flag("timeout").Usage += ", for each order"
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		for _, arg := range args {
			if !utf8.ValidString(arg) {
				return usagef("%q is not UTF-8 text", arg)
			}
		}
		if node.timeout <= 0 {
			return usagef("--timeout is %s: want more than 0", node.timeout)
		}
		h, err := home.Load(*dir)
		if err != nil {
			return err
		}
		node.defaultTo(h)
		c, err := newClient(node.Options)
		if err != nil {
			return err
		}
		defer c.Close()
		return work(&operator{c.Operator(h.Key, h.Chain.Domain.Genesis), c, cmd, h, node.timeout}, args)
	}
	return cmd
}

func (o *operator) send(order []byte) error {
	return o.call(func(ctx context.Context) error { return o.Order(ctx, order) })
}

// call asks the node one thing, within the timeout.
func (o *operator) call(ask func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(o.cmd.Context(), o.timeout)
	defer cancel()
	return withAdvice(ask(ctx), o.home.Dir)
}

// ordered is what a command that gives orders reports.
type ordered struct {
	Taken   int `json:"taken"`
	Refused int `json:"refused"`
}

// give sends one order, and says what follows from it.
func (o *operator) give(order client.Params, outcome string) error {
	text, err := json.Marshal(order)
	if err == nil {
		err = o.send(text)
	}
	if refusedByAgent(err) {
		return fmt.Errorf("refused under %s: %w", o.home.Chain.Definition.Name, err)
	}
	if err != nil {
		return err
	}
	return report(o.cmd, ordered{Taken: 1}, func(w io.Writer) { fmt.Fprintln(w, outcome) })
}

// refusedByAgent tells a fault in an order from one in reaching the node.
func refusedByAgent(err error) bool {
	refusal, ok := errors.AsType[*api.Error](err)
	return ok && refusal.Code == api.Failed
}

func ballotCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ballot NAME|ADDRESS --home DIR",
		Short: "Cast this member's standing ballot, where a committee is elected",
		Example: `  renown ballot node2 --home .renown/node0
  renown ballot --default --home .renown/node0`,
		Args: cobra.MaximumNArgs(1),
	}
	byDefault := cmd.Flags().Bool("default", false, "leave the choice to the node again")
	return asOperator(cmd, func(o *operator, args []string) error {
		vote := ""
		if len(args) == 1 {
			vote = args[0]
		}
		if (vote == "") != *byDefault {
			return usagef("give either a member's name or address, or --default")
		}
		return o.give(client.Params{"vote": vote}, "The ballot is cast. It counts once a block records it.")
	})
}

func trustCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trust NAME|ADDRESS... --home DIR",
		Short: "Publish whom this member trusts, where referees are chosen by trust",
		Example: `  renown trust node1 node2 --home .renown/node0
  renown trust --default --home .renown/node0`,
	}
	byDefault := cmd.Flags().Bool("default", false, "go back to the generated list")
	anyway := cmd.Flags().Bool("anyway", false, "publish it even if it leaves too few referees")
	return asOperator(cmd, func(o *operator, args []string) error {
		if (len(args) == 0) != *byDefault {
			return usagef("give either members' names or addresses, or --default")
		}
		return o.give(client.Params{"trust": append([]string{}, args...), "anyway": *anyway}, "The list is published. It counts once a block records it and the lists are next read.")
	})
}
