package compare

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func TestAGridIsMeasuredAndRead(t *testing.T) {
	g := Grid{Seeds: 2, Conditions: []Condition{
		{Suite: BySize, Network: trial.LAN, Members: 4, Blocks: 4, InFlight: 8},
		{Suite: BySize, Network: trial.LAN, Members: 13, Blocks: 4, InFlight: 8},
		{Suite: ByLoad, Network: trial.WAN, Members: 4, Blocks: 4, InFlight: 64},
		{Suite: ByFaults, Network: trial.WAN, Members: 4, Blocks: 20, InFlight: 8},
		{Suite: ByFaults, Network: trial.WAN, Members: 4, Blocks: 20, InFlight: 8, Fault: Crash, Bad: 1},
		{Suite: ByFaults, Network: trial.WAN, Members: 4, Blocks: 20, InFlight: 8, Fault: NeverPropose, Bad: 1},
		{Suite: ByTurns, Network: trial.WAN, Members: 4, Blocks: 20, InFlight: 8},
	}}
	c, err := g.Run(t.Context(), nil)
	if err = errors.Join(err, c.Violations()); err != nil {
		t.Fatal(err)
	}
	dead := selection(c.Cells).where(func(c *Cell) bool { return c.Fault == Crash })
	if ours, plain := lostRounds.over(dead.of("renown")), lostRounds.over(dead.of("pbft")); ours.Max != 1 || plain.Min != 5 {
		t.Errorf("one dead of four costs renown %s rounds and pbft %s, want 1 and 5", ours, plain)
	}
	// Every protocol that keeps one leader for all 20 blocks ties for the worst, at a quarter.
	reading := c.Reading().Rows
	if turns := reading[len(reading)-1]; !strings.HasPrefix(turns[1], "renown 1, pbft 1") || !strings.HasSuffix(turns[2], " 0.25") {
		t.Errorf("the reading of turns is %q", turns)
	}
	r := c.Report("renown lab compare")
	if want := 2 * len(g.Conditions) * len(catalog.All()); len(r.Data.Rows) != want {
		t.Errorf("the CSV has %d rows, want %d", len(r.Data.Rows), want)
	}
	if _, err := r.HTML(); err != nil {
		t.Error(err)
	}
	if _, err := json.Marshal(c.Rows()); err != nil {
		t.Error(err)
	}
}

func TestEveryStandardConditionIsAScenario(t *testing.T) {
	for _, condition := range slices.Concat(Standard(false).Conditions, Standard(true).Conditions) {
		s := (&Cell{Condition: condition, Protocol: "pbft"}).scenario(1)
		if err := s.Check(); err != nil || (len(s.Faults)+len(s.Byzantine) > 0) != (condition.Bad > 0) {
			t.Errorf("%s: %v, with faults %v and %v", condition, err, s.Faults, s.Byzantine)
		}
	}
}

func TestAFileRunsUnderEveryProtocolThatTakesIt(t *testing.T) {
	s := scenario.Default()
	s.Blocks, s.ExtensionsFrom, s.Settings = 3, 1, map[string]int64{"slow_turns": 2}
	c, err := File(t.Context(), s, 2, nil)
	if err != nil {
		t.Fatal(err)
	}
	for i, def := range catalog.All() {
		if cell := c.Cells[i]; (cell.Refusal != "") != def.Committee || (len(cell.Runs) == 2) == def.Committee {
			t.Errorf("%s has %d runs, and the refusal %q", def.Name, len(cell.Runs), cell.Refusal)
		}
	}
	s.Rules = scenario.PaperRules
	if _, err := File(t.Context(), s, 2, nil); err == nil {
		t.Error("a scenario that its own protocol refuses was run")
	}
}

func TestWhatHaltsOrForksSuitsNoNeed(t *testing.T) {
	cell := func(protocol string, f trial.Figures) *Cell {
		return &Cell{Condition: Condition{Suite: OfFile}, Protocol: protocol, Runs: []trial.Figures{f}}
	}
	c := Comparison{FirstSeed: 7, Cells: []*Cell{
		cell("forks", trial.Figures{Throughput: 900, Forked: true, Violation: "fork"}), cell("slow", trial.Figures{Throughput: 89}),
		cell("close", trial.Figures{Throughput: 91}), cell("best", trial.Figures{Throughput: 100}),
	}}
	if got := c.Reading().Rows[0][1:]; !slices.Equal(got, []string{"best 100, close 91", "slow 89"}) {
		t.Errorf("got %q", got)
	}
	if err := c.Violations(); err == nil || err.Error() != "forks, the scenario, seed 7: fork" {
		t.Errorf("got %v", err)
	}
}
