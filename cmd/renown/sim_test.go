package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func TestSimReportsOneRun(t *testing.T) {
	args := []string{"sim", "--nodes", "7", "--blocks", "20", "--seed", "3"}
	got := reported[map[string]json.RawMessage](t, args...)
	for key, want := range map[string]string{"blocks": "20", "forks": "0", "voters": "7", "consensus_messages_per_block": "18"} {
		require.Equal(t, want, string(got[key]), key)
	}
	require.Contains(t, succeeds(t, args...), strings.Trim(string(got["digest"]), `"`))
}

func TestSimFlagsOverrideAFile(t *testing.T) {
	r := call(t, "sim", "../../examples/scenarios/two-die.toml", "--blocks", "60", "--trace")
	require.Zero(t, r.Exit, r.Stderr)
	require.Contains(t, r.Stdout, "60 blocks")
	require.Contains(t, r.Stderr, "crash of nodes [2 5] begins")
}

func TestSimRunsTheScenarioThatDragSaves(t *testing.T) {
	path := filepath.Join(t.TempDir(), "worst.toml")
	found := reported[dragSummary](t, "sim", "--drag", "2", "--blocks", "20", "--save", path)
	require.Greater(t, found.Cost, 1.0)
	saved, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, found.Worst, string(saved))
	require.Equal(t, sim.Passed, reported[runSummary](t, "sim", path).Outcome)
}

func TestSimWithoutAQuorumFails(t *testing.T) {
	require.Equal(t, sim.Passed, reported[runSummary](t, "sim", "--crash", "1").Outcome)
	r := call(t, "sim", "--crash", "2")
	require.Equal(t, exitFailure, r.Exit)
	require.Contains(t, r.Stderr, "halted at height 1")
}

func TestSimRefusesWhatItCannotRun(t *testing.T) {
	for cause, args := range map[string][]string{
		"nodes: got 0":             {"--nodes", "0"},
		"--crash is 5":             {"--crash", "5"},
		`no protocol "raft"`:       {"--protocol", "raft"},
		"has no paper rules":       {"--rules", "paper"},
		`did you mean "paper"?`:    {"--rules", "papers"},
		"want NAME=VALUE":          {"--set", "wane_k"},
		"--explore is 0":           {"--explore", "0"},
		"takes no --nodes":         {"--explore", "1", "--nodes", "5"},
		"a timeline is of one run": {"--explore", "2", "--trace"},
		"--explore or --drag":      {"--save", "x"},
		"--drag is 0":              {"--drag", "0"},
		"--drag needs 4 members":   {"--drag", "1", "--nodes", "3"},
		"must have no faults":      {"--drag", "1", "--crash", "1"},
		"takes no --drag":          {"--drag", "1", "--explore", "1"},
		"trace that file":          {"--drag", "1", "--trace"},
	} {
		requireFailure(t, call(t, append([]string{"sim"}, args...)...), exitUsage, cause)
	}
	path := filepath.Join(t.TempDir(), "bad.toml")
	require.NoError(t, os.WriteFile(path, []byte("nodes = 4\n[[faults]]\nkind = \"crush\"\n"), 0o600))
	requireFailure(t, call(t, "sim", path), exitFailure, "bad.toml:3")
}

func TestSimExplores(t *testing.T) {
	got := reported[searchSummary](t, "sim", "--explore", "10")
	require.Equal(t, []int{10, 0}, []int{got.Runs, got.Violations})
}

func TestTheReplayCommandRepeatsItsRun(t *testing.T) {
	space := explore.Space{Protocol: scenario.Default().Protocol, Rules: scenario.OwnRules, MaxNodes: 6, Settings: map[string]int64{"wane_k": 9}}
	want, err := explore.Campaign{Space: space, Seed: 77, Runs: 1}.Run(t.Context())
	require.NoError(t, err)
	args := strings.Fields(replayCommand(space, space.Protocol, 77, 77))[1:]
	require.Equal(t, want.Digest.String(), reported[searchSummary](t, args...).Digest)
}

func TestTheProgressBarRedrawsOnlyOnATerminal(t *testing.T) {
	var out strings.Builder
	(&progressBar{out: &out, label: "Work", due: time.Now().Add(time.Hour)}).show(1, 2)
	require.Empty(t, out.String())
	(&progressBar{out: &out, label: "Work"}).show(1, 2)
	(&progressBar{out: &out, label: "Work", terminal: true}).show(2, 2)
	require.Equal(t, "Work [###############---------------]  50%\n\rWork [##############################] 100%", out.String())
}
