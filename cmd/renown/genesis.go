package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/home"
)

type genesisFlags struct {
	chainID, protocol, from, appState, out string
	settings                               []string
}

func genesisCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "genesis [CARD]...",
		Short: "Make a genesis from the members' cards, or from CometBFT's",
		Long: `Write a genesis whose members are the holders of the cards. Every member puts the
same file in its home, and can compare its hash with the others' by --show.

With --import, the chain's id, time, parameters, validators and app state come
from a CometBFT genesis, and the cards add each validator's name and address.`,
		Example: `  renown genesis --chain-id trade-1 acme.json bolt.json core.json dune.json
  renown genesis --import cometbft/genesis.json --protocol pbft cards/*.json
  renown genesis --show genesis.json`,
	}
	var f genesisFlags
	cmd.Flags().StringVar(&f.chainID, "chain-id", "", "the chain's `NAME` (required, unless imported)")
	addProtocol(cmd, &f.protocol, &f.settings)
	cmd.Flags().StringVar(&f.from, "import", "", "start from the CometBFT genesis in `FILE`")
	cmd.Flags().StringVar(&f.appState, "app-state", "", "a JSON `FILE` to give the app at the start")
	cmd.Flags().StringVar(&f.out, "out", home.GenesisFile, "the `FILE` to write, which must not exist")
	show := cmd.Flags().String("show", "", "write nothing: check and describe the genesis in `FILE`")
	for _, other := range []string{"chain-id", "protocol", "set", "judgments", "import", "app-state", "out"} {
		cmd.MarkFlagsMutuallyExclusive("show", other)
	}
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, cards []string) (err error) {
		var c *standing.Chain
		switch {
		case *show != "" && len(cards) > 0:
			return usagef("--show takes no cards")
		case *show != "":
			c, err = home.ReadGenesis(*show)
		default:
			c, err = f.write(cards)
		}
		if err != nil {
			return err
		}
		if *show == "" {
			cmd.PrintErrf("Wrote %s. Put it in every member's home as %s.\n", f.out, home.GenesisFile)
		}
		warnIfFragile(cmd, c)
		return reportGenesis(cmd, c)
	}
	return cmd
}

func (f *genesisFlags) write(cards []string) (*standing.Chain, error) {
	if f.from == "" && (f.chainID == "" || len(cards) == 0) {
		return nil, usagef("want --chain-id and the members' cards, which `renown init` makes; or --import")
	}
	if _, err := os.Lstat(f.out); err == nil {
		return nil, fmt.Errorf("%s exists, and a genesis is never overwritten: choose another with --out", f.out)
	}
	g, err := home.NewGenesis(f.chainID, f.protocol, time.Now())
	if err == nil {
		err = home.Set(g, f.settings)
	}
	if err != nil {
		return nil, usageError{err}
	}
	if f.from != "" {
		if err := home.ImportGenesis(f.from, g); err != nil {
			return nil, err
		}
		g.ChainID = cmp.Or(f.chainID, g.ChainID)
	}
	if f.appState != "" {
		file, err := textfile.Open(f.appState)
		if err != nil {
			return nil, err
		}
		if err := file.JSON((*json.RawMessage)(&g.AppState)); err != nil {
			return nil, err
		}
	}
	if err := home.AddCards(g, cards); err != nil {
		return nil, err
	}
	return home.WriteGenesis(f.out, g)
}

type chainSummary struct {
	ChainID     string `json:"chain_id"`
	GenesisHash string `json:"genesis_hash"`
	Protocol    string `json:"protocol"`
}

func summarise(c *standing.Chain) chainSummary {
	return chainSummary{c.Genesis.ChainID, c.Domain.Genesis.String(), c.Definition.Name}
}

func reportGenesis(cmd *cobra.Command, c *standing.Chain) error {
	type member struct {
		Name    string      `json:"name"`
		Key     string      `json:"key"`
		Power   chain.Power `json:"power,string"`
		Address string      `json:"address"`
	}
	g := c.Genesis
	result := struct {
		chainSummary
		Rules    chain.Rules      `json:"rules"`
		Settings map[string]int64 `json:"settings"`
		Members  []member         `json:"members"`
	}{summarise(c), g.Rules, g.Settings, []member{}}
	facts := [][]string{
		{"Chain", g.ChainID}, {"Hash", result.GenesisHash}, {"Starts", g.Time.Std().UTC().Format(time.RFC3339)},
		{"Protocol", fmt.Sprintf("%s, rules version %d", g.Protocol, g.Rules)},
	}
	for _, name := range slices.Sorted(maps.Keys(g.Settings)) {
		facts = append(facts, []string{"", fmt.Sprintf("%s=%d", name, g.Settings[name])})
	}
	members := [][]string{{"MEMBER", "POWER", "ADDRESS", "KEY"}}
	for _, f := range g.Founders {
		result.Members = append(result.Members, member{f.Name, f.Key.String(), f.Power, f.Address})
		members = append(members, []string{f.Label(), fmt.Sprint(f.Power), cmp.Or(f.Address, "none: pin it in p2p.peers"), f.Key.String()})
	}
	return report(cmd, result, func(w io.Writer) {
		table(w, facts)
		fmt.Fprintln(w)
		if len(g.Founders) == 0 {
			fmt.Fprintln(w, "It names no members, so the app must, in InitChain. Pin their addresses in p2p.peers.")
			return
		}
		table(w, members)
	})
}
