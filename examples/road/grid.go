package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// spot is x and y. Crossings have both even, and a road lies between two.
type spot [2]int

const width, height = 7, 5

type road struct {
	name string
	at   spot
}

// draw shows the ledger: each vehicle by its number, X for a blocked road and o
// for one that is known to be clear.
func draw(w io.Writer, p api.Points) {
	marks := map[string]string{}
	for _, point := range p.Points {
		marks[fmt.Sprint(point.At)] = map[string]string{blocked: "X", open: "o"}[point.State]
	}
	for i, a := range p.Agents {
		if a.Position != nil {
			marks[fmt.Sprint(*a.Position)] = fmt.Sprint(i)
		}
	}
	for y := range height {
		var row strings.Builder
		for x := range width {
			cell := [2][2]string{{" + ", "---"}, {" | ", "   "}}[y%2][x%2]
			if mark := marks[fmt.Sprint(spot{x, y})]; mark != "" {
				cell = cell[:1] + mark + cell[2:]
			}
			row.WriteString(cell)
		}
		fmt.Fprintln(w, "   ", strings.TrimRight(row.String(), " "))
	}
}
