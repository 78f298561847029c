package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/tools/bench"
)

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Load a Renown or CometBFT network, and measure its rate and latency",
		Long: `Send key=value transactions for a set time. The rate counts those in final blocks;
the latency is that of a few a second which wait for their receipt, under that load.
They stay in the ledger for good, so use a network made for the purpose.`,
		Example: `  renown bench                # as fast as the network goes
  renown bench --rate 20      # latency without load
  renown bench --rpc 127.0.0.1:26657,127.0.0.1:26659 --duration 30s`,
		Args: exactArgs(0),
	}
	load := bench.DefaultLoad()
	var access client.Options
	addresses := cmd.Flags().StringSlice("rpc", []string{firstNode()}, "the RPC `URL`s of the nodes that share the load")
	addAccess(cmd, &access)
	cmd.Flags().DurationVar(&load.Duration, "duration", load.Duration, "how long to send for, at most 24h")
	cmd.Flags().IntVar(&load.Rate, "rate", load.Rate, "transactions a second (default: as many as commit)")
	cmd.Flags().IntVar(&load.TxBytes, "size", load.TxBytes, "the `BYTES` in a transaction")
	cmd.Flags().IntVar(&load.Window, "window", load.Window, "the most transactions sent and not yet final")
	cmd.Flags().BoolVar(&load.Remote, "allow-remote", false, "allow nodes that are not on loopback; they must be yours")
	addJSON(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		for _, access.Address = range *addresses {
			c, err := newClient(access)
			if err != nil {
				return err
			}
			defer c.Close()
			load.Nodes = append(load.Nodes, c)
		}
		if err := load.Check(); err != nil {
			return usageError{err}
		}
		r, err := bench.Run(cmd.Context(), load, func(p bench.Progress) {
			cmd.PrintErrf("%5s  %9d final  %8.0f tx/s  %7d in flight\n", p.Elapsed.Round(time.Second), p.Committed, p.Rate, p.InFlight)
		})
		if err != nil {
			return withAdvice(err, "")
		}
		return report(cmd, r, func(w io.Writer) { table(w, benchRows(r)) })
	}
	return cmd
}

func benchRows(r bench.Result) [][]string {
	l := r.Latency
	rows := [][]string{
		{"Rate", fmt.Sprintf("%.0f tx/s: %s of %d bytes in %s, in %.1f s", r.Rate, counted(r.Committed, "transaction"), r.TxBytes, counted(r.Blocks, "block"), r.Seconds)},
		{"Latency", fmt.Sprintf("p50 %.1f ms, p90 %.1f ms, p99 %.1f ms, max %.1f ms, over %s", l.P50, l.P90, l.P99, l.Max, counted(l.Receipts, "receipt"))},
	}
	if l.Receipts == 0 {
		rows[1][1] = "unknown, for no receipt came"
	}
	if l.Failed > 0 {
		rows = append(rows, []string{"No receipt", fmt.Sprintf("%d, which the latency leaves out", l.Failed)})
	}
	if r.Refused > 0 {
		rows = append(rows, []string{"Refused", fmt.Sprint(r.Refused)})
	}
	if r.Unconfirmed > 0 {
		rows = append(rows, []string{"Not final", fmt.Sprintf("%d accepted, and in no block by the end", r.Unconfirmed)})
	}
	if r.FirstError != "" {
		rows = append(rows, []string{"First error", r.FirstError})
	}
	return rows
}
