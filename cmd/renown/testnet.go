package main

import (
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/tools/compose"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

func testnetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "testnet --out DIR",
		Short: "Write the homes of a local network, to run one process a member",
		Long: `Write DIR/node0, DIR/node1 and so on, each with a new key. Node i has peers on
127.0.0.1:B+2i and RPC on B+2i+1, where B is the base port. Nothing is overwritten.
With --compose each member runs in a container, and only its RPC is published.`,
		Example: `  renown testnet --nodes 4 --out net
  renown node --home net/node0    # and so on, one terminal each
  renown testnet --compose --out boxes && cd boxes && docker compose up -d`,
		Args: exactArgs(0),
	}
	spec := addSpec(cmd)
	out := addRequired(cmd, "out", "the `DIR` to write to")
	cmd.Flags().BoolVar(&spec.Containers, "compose", false, "write a Docker Compose network, with a container a member")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := spec.Check(); err != nil {
			return usageError{err}
		}
		write, next := devnet.Write, "Start each with `renown node --home HOME`."
		if spec.Containers {
			write, next = compose.Write, fmt.Sprintf("Build the image `renown` from the Dockerfile, then run `docker compose up -d` in %s.", oneLine(*out))
		}
		c, err := write(*out, *spec)
		if err != nil {
			return err
		}
		warnIfFragile(cmd, c)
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
			fmt.Fprintln(w, "\n"+next)
		})
	}
	return cmd
}
