// Package report shows what an experiment found: as CSV, and as one HTML page
// that needs no other file. Every string in a report may be a user's, and stays
// text in both.
package report

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/renown-bft/renown/internal/format/textfile"
)

// Report is the result of one command.
type Report struct {
	// Name is the stem of its files.
	Name  string
	Title string
	Intro []string
	// Command repeats it.
	Command  string
	Sections []Section
	// Data is the CSV file: a row for each result, and a value to a cell.
	Data Table
}

// Section shows its parts in this order.
type Section struct {
	Title string
	// Text has a string for each paragraph.
	Text      []string
	Tables    []Table
	Plots     []Plot
	Timelines []Timeline
}

// Table is rows of text under headings.
type Table struct {
	Caption string
	Columns []string
	Rows    [][]string
	// Tones colours every cell that has one of these texts.
	Tones map[string]Tone
	// Folded hides the table until it is asked for.
	Folded bool
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Tone colours a word or two.
type Tone string

// The tones.
const (
	Good  Tone = "good"
	Bad   Tone = "bad"
	Muted Tone = "muted"
)

// Timeline is what happened in one run, in order.
type Timeline struct {
	Title  string
	Events []Event
}

// Event is one line of a timeline.
type Event struct {
	At        time.Duration
	Who, What string
	Tone      Tone
}

// Write puts NAME.html and NAME.csv into dir, and NAME-plots.csv if there are
// plots. It returns their paths.
func (r *Report) Write(dir string) ([]string, error) {
	page, err := r.HTML()
	if err != nil {
		return nil, err
	}
	type file struct {
		suffix string
		text   []byte
	}
	files := []file{{".html", page}, {".csv", r.Data.CSV()}}
	if points := r.points(); len(points.Rows) > 0 {
		files = append(files, file{"-plots.csv", points.CSV()})
	}
	if err := MakeDir(dir); err != nil {
		return nil, err
	}
	var paths []string
	for _, f := range files {
		path := filepath.Join(dir, r.Name+f.suffix)
		if err := textfile.Write(path, f.text, 0o644); err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// MakeDir makes sure that a report can be written to dir, so that a command can
// fail before its work and not after.
func MakeDir(dir string) error {
	var probe *os.File
	err := os.MkdirAll(dir, 0o755)
	if err == nil {
		probe, err = os.CreateTemp(dir, ".probe")
	}
	if err != nil {
		return fmt.Errorf("cannot write the report to %s: %w; name another directory with --out", dir, err)
	}
	probe.Close()
	return os.Remove(probe.Name())
}
