package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/server/client"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func observeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "observe [POINT STATE] --home DIR",
		Short: "Feed this member's agent a reading or its position, or a stream of them",
		Long: `A reading goes on the ledger once enough nearby agents read the same. With no
reading and no position, this reads one JSON object a line from standard input:

  {"point": "road-17", "state": "blocked", "at": [3, 4]}
  {"position": [3, 4.5]}

A bad line is reported with its number, and the stream goes on.`,
		Example: `  renown observe road-17 blocked --at 3,4 --home .renown/node0
  renown observe --position 3,4.5 --home .renown/node0
  renown observe --home .renown/node0 < readings.jsonl`,
		Args: cobra.MaximumNArgs(2),
	}
	cmd.Flags().String("at", "", "where the point is, as `X,Y` (default: where the ledger has it, or else where the agent is)")
	cmd.Flags().String("position", "", "where the agent is, as `X,Y`")
	return asOperator(cmd, func(o *operator, args []string) error {
		order := client.Params{}
		for _, name := range []string{"at", "position"} {
			if flag := cmd.Flag(name); flag.Changed {
				x, y, ok := strings.Cut(flag.Value.String(), ",")
				if !ok || strings.Contains(y, ",") {
					return usagef("--%s is %q: want two numbers, as in 3,4.5", name, flag.Value)
				}
				order[name] = []string{strings.TrimSpace(x), strings.TrimSpace(y)}
			}
		}
		switch {
		case len(args) == 2:
			order["point"], order["state"] = args[0], args[1]
			return o.give(order, "The agent has the reading. `renown points` shows it once enough others read the same.")
		case len(order) == 0 && (len(args) == 0 || args[0] == "-"):
			return o.stream(cmd.InOrStdin())
		case len(args) == 1 || order["at"] != nil:
			return usagef("a reading needs a point and its state, as in `renown observe road-17 blocked`")
		}
		return o.give(order, "The agent has its position. It counts once a block records it.")
	})
}

// stream goes on after a bad line, since a sensor's next may be sound.
func (o *operator) stream(in io.Reader) error {
	ctx, cancel := context.WithCancel(o.cmd.Context())
	defer cancel()
	lines, failure := readLines(ctx, in)
	var count ordered
	for {
		var line textfile.Line
		select {
		case line = <-lines:
		case err := <-failure:
			return errors.Join(err, o.sumUp(count))
		case <-ctx.Done():
			return o.sumUp(count)
		}
		fault := line.Fault
		if fault == nil {
			fault = o.send(line.Text)
		}
		switch {
		case fault == nil:
			count.Taken++
		case ctx.Err() != nil:
			return o.sumUp(count)
		case line.Fault == nil && !refusedByAgent(fault):
			return fmt.Errorf("stopped at line %d, with %d taken: %w", line.Number, count.Taken, fault)
		default:
			count.Refused++
			o.cmd.PrintErrf("line %d: %s\n", line.Number, oneLine(fault.Error()))
		}
	}
}

// readLines reads apart from its caller, which must be able to stop while
// standard input is silent. After the last line it sends nil or the failure.
func readLines(ctx context.Context, in io.Reader) (<-chan textfile.Line, <-chan error) {
	lines, end := make(chan textfile.Line), make(chan error, 1)
	go func() {
		for line, err := range textfile.JSONLines(in, api.MaxOrderBytes) {
			if err != nil {
				end <- fmt.Errorf("reading line %d: %w", line.Number, err)
				return
			}
			select {
			case lines <- line:
			case <-ctx.Done():
				return
			}
		}
		end <- nil
	}()
	return lines, end
}

func (o *operator) sumUp(count ordered) error {
	err := report(o.cmd, count, func(w io.Writer) { fmt.Fprintf(w, "The agent took %s.\n", counted(count.Taken, "line")) })
	if err == nil && count.Refused > 0 {
		err = fmt.Errorf("%s refused", counted(count.Refused, "line"))
	}
	return err
}
