package report

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/lab"
)

func TestNoCellIsAFormula(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1+1": "'-1+1", "@SUM(A1)": "'@SUM(A1)", "\t=1": "' =1", "\r\n=1": "'  =1", "＝1": "'＝1",
		"a;=1": "a;'=1", "-1.5": "-1.5", "-2e-05": "-2e-05", "a, \"b\"": "a, \"b\"", "n=4": "n=4",
	} {
		table := Table{Columns: []string{cell}, Rows: [][]string{{cell}}}
		rows, err := csv.NewReader(bytes.NewReader(table.CSV())).ReadAll()
		if err != nil || len(rows) != 2 || rows[0][0] != want || rows[1][0] != want {
			t.Errorf("%q became %q (%v), want %q", cell, rows, err, want)
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const evil = `"><script>alert(1)</script>`
	line := Series{Name: evil, Points: []Point{{1, lab.SpreadOf(1, 2)}, {2, lab.SpreadOf(3)}}}
	table := Table{Caption: evil, Columns: []string{evil}, Rows: [][]string{{evil}}, Tones: map[string]Tone{evil: evil}}
	r := Report{Name: "r", Title: evil, Intro: []string{evil}, Command: evil, Data: table, Sections: []Section{{
		Title: evil, Text: []string{evil}, Tables: []Table{table, {Caption: evil, Folded: true, Rows: table.Rows}},
		Plots:     []Plot{{Title: evil, Note: evil, X: Axis{Label: evil}, Y: Axis{Label: evil}, Series: []Series{line}}},
		Timelines: []Timeline{{Title: evil, Events: []Event{{Who: evil, What: evil, Tone: evil}}}},
	}}}
	paths, err := r.Write(filepath.Join(t.TempDir(), "new"))
	if err != nil || len(paths) != 3 {
		t.Fatal(paths, err)
	}
	page, err := os.ReadFile(paths[0])
	if err != nil {
		t.Fatal(err)
	}
	for _, banned := range []string{"<script", "src=", `href="http`, "url(", "@import"} {
		if bytes.Contains(page, []byte(banned)) {
			t.Errorf("the page holds %s", banned)
		}
	}
	if !bytes.Contains(page, []byte("<svg")) || bytes.Count(page, []byte("&lt;script&gt;")) < 20 {
		t.Errorf("the page lacks its plot or its text:\n%s", page)
	}
}

func TestAnyDataCanBePlotted(t *testing.T) {
	for _, values := range [][]float64{nil, {0}, {5}, {5, 5}, {-1, 0, 1e9}, {math.NaN(), math.Inf(1), 2}, {1, 1 + 1e-12}} {
		var s Series
		for i, v := range values {
			s.Add(float64(i), lab.SpreadOf(v))
		}
		for _, log := range []bool{false, true} {
			p := Plot{X: Axis{Log: log}, Y: Axis{Log: log}, Series: []Series{s}}
			if svg, err := p.SVG(); err != nil || bytes.Contains(svg, []byte("NaN")) {
				t.Errorf("%v, log %t: %v\n%s", values, log, err, svg)
			}
		}
	}
}

func TestABadDirectoryIsNamed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := MakeDir(file); err == nil || !strings.Contains(err.Error(), file) {
		t.Errorf("got %v", err)
	}
}
