package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/apps/kvstore"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/home"
)

func memberCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "member",
		Short: "Change the membership of a kvstore network",
		Long: `One member proposes a change, and it holds once members with over two thirds of
the power have approved. Each signs with the key in its own home.`,
		Example: `  renown member add newcomer/card.json --home net/node0
  renown member approve 1 --home net/node1
  renown member approve 1 --home net/node2`,
	}
	cmd.AddCommand(memberAddCommand(), memberRemoveCommand(), memberApproveCommand())
	return cmd
}

func memberAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "add CARD|KEY --home DIR",
		Short:   "Propose a new member, or another power for a present one",
		Example: "  renown member add newcomer/card.json --home net/node0",
		Args:    exactArgs(1),
	}
	power := cmd.Flags().Int64("power", 0, "the member's voting power (default: the card's, or 1)")
	return asMember(cmd, func(s *signer, args []string) error {
		card := chain.Founder{Member: chain.Member{Power: 1}}
		if _, err := os.Stat(args[0]); err == nil {
			if card, err = home.ReadCard(args[0]); err != nil {
				return err
			}
		} else if textfile.ParseBytes(args[0], card.Key[:]) != nil {
			return usagef("%q is neither a card's file nor a public key", args[0])
		}
		if cmd.Flags().Changed("power") {
			if card.Power = chain.Power(*power); *power < 1 {
				return usagef("--power is %d: want 1 or more, or use `renown member remove`", *power)
			}
		}
		return s.submit(s.membership.Propose(s.home.Key, kvstore.Change{Key: card.Key, Power: card.Power}))
	})
}

func memberRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove NAME|ADDRESS|KEY --home DIR",
		Short:   "Propose that a member leaves",
		Example: "  renown member remove node3 --home net/node0",
		Args:    exactArgs(1),
	}
	return asMember(cmd, func(s *signer, args []string) error {
		key, err := s.find(args[0])
		if err != nil {
			return err
		}
		return s.submit(s.membership.Propose(s.home.Key, kvstore.Change{Key: key}))
	})
}

func memberApproveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "approve [PROPOSAL] --home DIR",
		Short: "Approve a proposal; without a number, list the open ones",
		Example: `  renown member approve --home net/node1
  renown member approve 1 --home net/node1`,
		Args: cobra.MaximumNArgs(1),
	}
	return asMember(cmd, func(s *signer, args []string) error {
		if len(args) == 0 {
			return s.listProposals()
		}
		id, err := strconv.ParseUint(args[0], 10, 64)
		if err != nil {
			return usagef("%q is not a proposal's number", args[0])
		}
		return s.submit(s.membership.Approve(s.home.Key, kvstore.ProposalID(id)))
	})
}

// signer is one member, with the membership as its node has it.
type signer struct {
	cmd        *cobra.Command
	home       *home.Home
	membership *kvstore.Membership
	// submit commits a transaction, unless making it failed.
	submit func(tx []byte, err error) error
}

func asMember(cmd *cobra.Command, work func(*signer, []string) error) *cobra.Command {
	dir, node := addHome(cmd), addRemote(cmd, "")
	cmd.Flag("rpc").Usage += " (default: the home's own)"
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		h, err := home.Load(*dir)
		if err != nil {
			return err
		}
		node.defaultTo(h)
		return node.use(cmd, func(ctx context.Context, c *client.Client) error {
			m, err := c.Membership(ctx, h.Chain.Domain.Genesis)
			if err != nil {
				return err
			}
			return work(&signer{cmd, h, m, func(tx []byte, err error) error {
				if err != nil {
					return err
				}
				receipt, err := c.Commit(ctx, tx)
				if err != nil {
					return err
				}
				return report(cmd, receipt, func(w io.Writer) {
					fmt.Fprintf(w, "At height %d, %s.\n", receipt.Height, oneLine(receipt.TxResult.Log))
				})
			}}, args)
		})
	}
	return cmd
}

// label is the name by which `renown members` shows a key.
func (s *signer) label(key chain.PubKey) string {
	roster := s.home.Chain.Genesis.Roster()
	if id := roster.Find(key); id != chain.Nobody {
		return roster[id].Label()
	}
	return chain.Member{Key: key}.Label()
}

func (s *signer) find(text string) (chain.PubKey, error) {
	text = textfile.Compose(strings.TrimSpace(text))
	var key chain.PubKey
	if textfile.ParseBytes(text, key[:]) == nil {
		return key, nil
	}
	var labels []string
	matches := 0
	for _, m := range s.membership.Members {
		label := s.label(m.Key)
		labels = append(labels, label)
		if strings.EqualFold(text, label) || strings.EqualFold(text, m.Key.Address().String()) {
			key = m.Key
			matches++
		}
	}
	slices.Sort(labels)
	switch {
	case matches == 0:
		return key, fmt.Errorf("there is no member %q%s", text, textfile.Suggest(text, labels))
	case matches > 1:
		return key, fmt.Errorf("%d members are called %q: give the address, which `renown members --details` shows", matches, text)
	}
	return key, nil
}

func (s *signer) listProposals() error {
	type proposal struct {
		ID       kvstore.ProposalID `json:"id,string"`
		Key      string             `json:"key"`
		Power    chain.Power        `json:"power,string"`
		Proposer string             `json:"proposer"`
		Approved chain.Power        `json:"approved,string"`
		Needed   chain.Power        `json:"needed,string"`
	}
	open := []proposal{}
	rows := [][]string{{"PROPOSAL", "CHANGE", "BY", "APPROVED", "KEY"}}
	for _, p := range s.membership.Proposals {
		approved, needed := s.membership.Tally(p)
		o := proposal{p.ID, p.Change.Key.String(), p.Change.Power, s.label(p.Proposer), approved, needed}
		change := fmt.Sprintf("give %s power %d", s.label(p.Change.Key), o.Power)
		if o.Power == 0 {
			change = "remove " + s.label(p.Change.Key)
		}
		open, rows = append(open, o), append(rows, []string{fmt.Sprint(o.ID), change, o.Proposer, fmt.Sprintf("%d of %d", approved, needed), o.Key})
	}
	return report(s.cmd, open, func(w io.Writer) {
		if len(open) == 0 {
			fmt.Fprintln(w, "No proposal is open.")
			return
		}
		table(w, rows)
	})
}
