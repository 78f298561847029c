package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// progressBar shows on standard error how far long work has come: as a bar on
// a terminal, and elsewhere as a line now and then. Short work shows nothing.
type progressBar struct {
	out      io.Writer
	label    string
	terminal bool
	due      time.Time
	drawn    bool
}

const barWidth = 30

func newProgressBar(cmd *cobra.Command, label string) *progressBar {
	bar := &progressBar{out: cmd.ErrOrStderr(), label: label, due: time.Now().Add(time.Second)}
	// A bar needs the carriage return that textOnly escapes, and holds no user's text.
	if guarded, ok := bar.out.(textOnly); ok {
		bar.out = guarded.Writer
	}
	if file, ok := bar.out.(*os.File); ok {
		info, err := file.Stat()
		bar.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return bar
}

func (b *progressBar) show(done, total int) {
	now := time.Now()
	if now.Before(b.due) {
		return
	}
	filled := barWidth * done / total
	line := fmt.Sprintf("%s [%s%s] %3d%%", b.label, strings.Repeat("#", filled), strings.Repeat("-", barWidth-filled), 100*done/total)
	if b.terminal {
		b.due, b.drawn = now.Add(100*time.Millisecond), true
		fmt.Fprint(b.out, "\r", line)
	} else {
		b.due = now.Add(10 * time.Second)
		fmt.Fprintln(b.out, line)
	}
}

func (b *progressBar) clear() {
	if b.drawn {
		fmt.Fprint(b.out, "\r", strings.Repeat(" ", len(b.label)+barWidth+8), "\r")
	}
}
