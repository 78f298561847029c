package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/renown-bft/renown/internal/format/textfile"
)

// textOnly stands before both outputs, so that nothing from a file, a node or a
// user can steer a terminal.
type textOnly struct{ io.Writer }

func (t textOnly) Write(p []byte) (int, error) {
	if _, err := io.WriteString(t.Writer, textfile.Escape(string(p), "\n\t")); err != nil {
		return 0, err
	}
	return len(p), nil
}

// oneLine keeps users' text from forging a row or a column.
func oneLine(text string) string { return textfile.Escape(text, "") }

// addJSON gives a command the flag that report obeys.
func addJSON(cmd *cobra.Command) { cmd.Flags().Bool("json", false, "print the result as JSON") }

// report prints a result as JSON if that was asked for, and otherwise for people.
func report(cmd *cobra.Command, result any, forPeople func(w io.Writer)) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		enc := json.NewEncoder(cmd.OutOrStdout())
		enc.SetEscapeHTML(false)
		enc.SetIndent("", "  ")
		return enc.Encode(result)
	}
	var text strings.Builder
	forPeople(&text)
	_, err := io.WriteString(cmd.OutOrStdout(), text.String())
	return err
}

// table prints rows in aligned columns.
func table(w io.Writer, rows [][]string) {
	aligned := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = oneLine(cell)
		}
		fmt.Fprintln(aligned, strings.Join(cells, "\t"))
	}
	aligned.Flush()
}

// counted gives "1 block" or "2 blocks".
func counted[T ~int | ~int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
