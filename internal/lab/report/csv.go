package report

import (
	"bytes"
	"encoding/csv"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// CSV spells the table so that no spreadsheet runs a cell as a formula.
func (t *Table) CSV() []byte {
	var out bytes.Buffer
	w := csv.NewWriter(&out)
	for _, row := range append([][]string{t.Columns}, t.Rows...) {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = inert(cell)
		}
		_ = w.Write(cells) // a buffer takes everything
	}
	w.Flush()
	return out.Bytes()
}

var (
	plainNumber = regexp.MustCompile(`^-?\d+(\.\d+)?(e[-+]?\d+)?$`)
	// Where the comma is the decimal mark, a spreadsheet starts a cell at a semicolon too.
	formula = regexp.MustCompile(`(^|;)([\s\p{Z}\p{Cf}"]*[-=+@＝＋－＠])`)
)

func inert(cell string) string {
	if plainNumber.MatchString(cell) {
		return cell
	}
	cell = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, cell)
	return formula.ReplaceAllString(cell, "$1'$2")
}

// Cell spells a figure for a CSV file. One that is missing is left empty.
func Cell(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', 8, 64)
}

// points lists all that the plots show.
func (r *Report) points() Table {
	t := Table{Columns: []string{"section", "plot", "series", "x", "mean", "min", "max", "seeds"}}
	for _, section := range r.Sections {
		for _, p := range section.Plots {
			for _, s := range p.Series {
				for _, at := range s.Points {
					t.Add(section.Title, p.Title, s.Name, Cell(at.X), Cell(at.Y.Mean), Cell(at.Y.Min), Cell(at.Y.Max), strconv.Itoa(at.Y.N))
				}
			}
		}
	}
	return t
}
