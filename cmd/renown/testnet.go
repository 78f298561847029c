package main

import (
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/devnet"
)

func testnetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "testnet --out DIR",
		Short: "Write the homes of a local network, to run one process a member",
		Long: `Write DIR/node0, DIR/node1 and so on, each with a new key. Node i has peers on
127.0.0.1:B+2i and RPC on B+2i+1, where B is the base port. Nothing is overwritten.`,
		Example: `  renown testnet --nodes 4 --out net
  renown node --home net/node0    # and so on, one terminal each`,
		Args: exactArgs(0),
	}
	spec := addSpec(cmd)
	out := addRequired(cmd, "out", "the `DIR` to write to")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := spec.Check(); err != nil {
			return usageError{err}
		}
		c, err := devnet.Write(*out, *spec)
		if err != nil {
			return err
		}
		type node struct {
			Home  string `json:"home"`
			Peers string `json:"peers"`
			RPC   string `json:"rpc"`
		}
		result := struct {
			chainSummary
			Nodes []node `json:"nodes"`
		}{chainSummary: summarise(c)}
		rows := [][]string{{"HOME", "PEERS", "RPC"}}
		for i := range spec.Nodes {
			n := node{filepath.Join(*out, devnet.Name(i)), spec.PeerAddress(i), "http://" + spec.RPCAddress(i)}
			result.Nodes, rows = append(result.Nodes, n), append(rows, []string{n.Home, n.Peers, n.RPC})
		}
		return report(cmd, result, func(w io.Writer) {
			fmt.Fprintf(w, "Wrote %s of chain %s, under %s.\n\n", counted(spec.Nodes, "member"), result.ChainID, result.Protocol)
			table(w, rows)
			fmt.Fprintln(w, "\nStart each with `renown node --home HOME`.")
		})
	}
	return cmd
}
