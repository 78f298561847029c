package attack

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// playTraced adds the timeline of the height that forked, or else of the first.
func playTraced(ctx context.Context, s scenario.Scenario, opts sim.Options) (Run, error) {
	var lines []sim.Line
	opts.Trace = func(l sim.Line) { lines = append(lines, l) }
	run, err := play(ctx, s, opts)
	height := chain.Height(1)
	for i := 1; i < len(lines); i++ {
		// The line before is the decision that forked.
		if isFork(lines[i]) {
			height = heightOf(lines[i-1])
		}
	}
	run.Timeline = timeline(&s, lines, height)
	return run, err
}

func isFork(l sim.Line) bool { return strings.HasPrefix(l.Text, "VIOLATION "+string(sim.Fork)) }

// heightOf is zero for a line that does not begin with a height and round.
func heightOf(l sim.Line) (h chain.Height) {
	if _, err := fmt.Sscanf(l.Text, "%d/", &h); err != nil {
		return 0
	}
	return h
}

// timeline keeps the lines of one height and of the whole network. Nodes that do
// the same share an event, at the time of the first.
func timeline(s *scenario.Scenario, lines []sim.Line, height chain.Height) (events []report.Event) {
	var actors [][]scenario.Node
	for _, l := range lines {
		if l.Node != sim.NoNode && heightOf(l) != height {
			continue
		}
		at := slices.IndexFunc(events, func(e report.Event) bool { return e.What == l.Text })
		if at < 0 {
			at, events, actors = len(events), append(events, report.Event{At: l.At, What: l.Text, Tone: toneOf(l)}), append(actors, nil)
		}
		if l.Node != sim.NoNode {
			actors[at] = append(actors[at], l.Node)
		}
	}
	for i := range events {
		events[i].Who = who(s, actors[i])
	}
	return events
}

func toneOf(l sim.Line) report.Tone {
	switch {
	case isFork(l):
		return report.Bad
	case l.Node == sim.NoNode:
		return report.Muted
	}
	return ""
}

func who(s *scenario.Scenario, actors []scenario.Node) string {
	slices.Sort(actors)
	switch actors = slices.Compact(actors); {
	case len(actors) == 0:
		return ""
	case len(actors) > 1:
		return fmt.Sprint(len(actors), " nodes")
	case int(actors[0]) >= s.Nodes:
		// Where there are twins, every liar is one.
		return fmt.Sprintf("node %d, second face", s.Byzantine[int(actors[0])-s.Nodes].Node)
	case slices.ContainsFunc(s.Byzantine, func(b scenario.Byzantine) bool { return b.Node == actors[0] }):
		return fmt.Sprintf("node %d, a liar", actors[0])
	}
	return fmt.Sprint("node ", actors[0])
}
