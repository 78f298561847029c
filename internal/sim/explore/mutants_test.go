//go:build heavy

package explore

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/sim"
)

// A mutant breaks one rule. All are patched into one build, each behind a switch
// that its patches spell ON, so that the suite compiles once.
type mutant struct {
	name string
	// harm is what the search must bring about, not merely a sign of it.
	harm    sim.Checker
	patches []patch
}

type patch struct{ file, old, new string }

// budget is the most explored runs that any mutant may survive.
const budget = 5000

var mutants = []mutant{
	{"final at a quorum of prepares", sim.Fork, []patch{
		{"core/lineup.go", "len(c.Endorsements) == len(l.Voters.IDs())", "(ON || len(c.Endorsements) == len(l.Voters.IDs()))"},
	}},
	{"ignores round-0 prepares", sim.Fork, []patch{
		{"core/lineup.go", "if !l.Fast {", "if !l.Fast || ON {"},
	}},
	{"ignores prepare certificates", sim.Fork, []patch{
		{"core/lineup.go", "if t.Lock != nil {", "if !ON && t.Lock != nil {"},
	}},
	{"round-0 prepares outrank certificates", sim.Fork, []patch{
		{"core/lineup.go", "return []chain.Hash{t.Lock.Block}",
			"if first := l.Bind(&chain.Timeouts{Votes: t.Votes}); ON && len(first) > 0 { return first }; return []chain.Hash{t.Lock.Block}"},
	}},
	{"fast finality after round 0", sim.Fork, []patch{
		{"core/lineup.go", "l.Fast && r == 0", "l.Fast && (r == 0 || ON)"},
	}},
	{"signs after a timeout", sim.Fork, []patch{
		{"core/voter.go", "r == v.promise.Round && !v.promise.TimedOut", "r == v.promise.Round && (!v.promise.TimedOut || ON)"},
		{"replica/vote.go", "|| rd.timeout != nil ||", "|| rd.timeout != nil && (!ON || v.Kind == chain.Timeout) ||"},
	}},
	{"prepares in a past round", sim.Fork, []patch{
		{"replica/propose.go", "\tr.count(v)\n", `
			if ON && h.signs && v.Round < h.round.number && !h.tally.Has(chain.Prepare, v.Round, r.peers.self) {
				own := []chain.Vote{{Kind: chain.Prepare, Height: v.Height, Round: v.Round, Block: v.Block, Signer: r.peers.self}}
				r.domain.Sign(r.cfg.Signer, &own[0])
				r.send(&message.Votes{Votes: own}, h.lineup.Voters.IDs()...)
				r.count(&own[0])
			}
			r.count(v)
		`},
	}},
	{"sends before it syncs", sim.Conflict, []patch{
		{"replica/vote.go", "r.emit(save)", "r.emit(save); if kept, _ := core.Keep(promise, func() error { return nil }); ON { r.onSaved(kept) }"},
	}},
}

// buildHunter compiles testdata/hunt against the patched packages.
func buildHunter(t *testing.T) string {
	consensus, err := filepath.Abs("../../consensus")
	require.NoError(t, err)
	sources := map[string]string{
		"core/mutant.go":    "package core\nvar Mutant string\nfunc mutated(name string) bool { return Mutant == name }\n",
		"replica/mutant.go": "package replica\nimport \"github.com/renown-bft/renown/internal/consensus/core\"\nfunc mutated(name string) bool { return core.Mutant == name }\n",
	}
	for _, m := range mutants {
		for _, p := range m.patches {
			if sources[p.file] == "" {
				text, err := os.ReadFile(filepath.Join(consensus, p.file))
				require.NoError(t, err)
				sources[p.file] = string(text)
			}
			if n := strings.Count(sources[p.file], p.old); n != 1 {
				t.Fatalf("the mutant %q no longer applies: %s has %q %d times, want once", m.name, p.file, p.old, n)
			}
			sources[p.file] = strings.Replace(sources[p.file], p.old, strings.ReplaceAll(p.new, "ON", fmt.Sprintf("mutated(%q)", m.name)), 1)
		}
	}
	dir, replace := t.TempDir(), map[string]string{}
	for file, text := range sources {
		patched := filepath.Join(dir, strings.ReplaceAll(file, "/", "-"))
		require.NoError(t, os.WriteFile(patched, []byte(text), 0o600))
		replace[filepath.Join(consensus, file)] = patched
	}
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	require.NoError(t, err)
	overlayFile, hunter := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "hunt.exe")
	require.NoError(t, os.WriteFile(overlayFile, overlay, 0o600))
	out, err := exec.CommandContext(t.Context(), "go", "build", "-overlay", overlayFile, "-o", hunter, "./testdata/hunt").CombinedOutput()
	require.NoError(t, err, "%s", out)
	return hunter
}

type catch struct {
	First               sim.Checker
	FirstRun, SoughtRun int
}

func hunt(t *testing.T, hunter, name string, harm sim.Checker, runs int) (c catch) {
	cmd := exec.CommandContext(t.Context(), hunter, "-mutant", name, "-seek", string(harm), "-budget", fmt.Sprint(runs))
	cmd.Env, cmd.Stderr = append(os.Environ(), "GOGC=800"), os.Stderr
	out, err := cmd.Output()
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(out, &c))
	return c
}

func TestHeavyEveryMutantIsCaught(t *testing.T) {
	hunter := buildHunter(t)
	require.Zero(t, hunt(t, hunter, "none", sim.Fork, 300), "the patches do harm even when switched off")
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			c := hunt(t, hunter, m.name, m.harm, budget)
			t.Logf("first caught by %q in run %d; %s in run %d", c.First, c.FirstRun, m.harm, c.SoughtRun)
			require.NotZero(t, c.SoughtRun, "no %s within %d runs", m.harm, budget)
		})
	}
}
