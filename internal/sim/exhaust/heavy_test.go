//go:build heavy

package exhaust

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/mutants"
)

func TestHeavyThreeRoundsAreSafe(t *testing.T) { requireClean(t, 3) }

func patch(file, old, with string) []mutants.Patch {
	return []mutants.Patch{{File: file, Old: old, New: with}}
}

// inDriver puts the faults that shared mutants put in a replica into the search's driver.
var inDriver = map[string][]mutants.Patch{
	"prepares in a past round": patch("../sim/exhaust/history.go", "if broken != nil &&", `
		r := m.slot.round()
		if ON && m.act <= prepareBound && r < h.voter.Round() && (h.usable.prepares>>slotOf(r, 0))%(1<<maxBlocks) == 0 {
			votes = []chain.Vote{{Kind: chain.Prepare, Height: s.lineup.Height, Round: r, Block: s.hashes[m.slot.block()], Signer: h.id}}
		}
		if broken != nil &&`),
	"sends before it syncs": patch("../sim/exhaust/member.go", "m.disk = promise", "if !ON { m.disk = promise }"),
}

func mutant(name string, harm Harm, file, old, with string) mutants.Mutant {
	return mutants.Mutant{Name: name, Harm: string(harm), Patches: patch("core/"+file, old, with)}
}

var own = []mutants.Mutant{
	mutant("a quorum is one short", Fork, "lineup.go", "if weight < l.Voters.Quorum() {", "if ON { weight++ }; if weight < l.Voters.Quorum() {"),
	mutant("f reports bind", Fork, "lineup.go", "f := l.Voters.Tolerated();", "f := l.Voters.Tolerated() - map[bool]chain.Power{true: 1}[ON];"),
	mutant("f+1 reports do not bind", Fork, "lineup.go", "f := l.Voters.Tolerated()", "f := map[bool]chain.Power{true: 1}[ON] + l.Voters.Tolerated()"),
	mutant("the lowest lock binds", Fork, "lineup.go", "v.LockRound > best.LockRound", "!ON && v.LockRound > best.LockRound || ON && v.LockRound < best.LockRound"),
	mutant("believes a reported lock", Fork, "lineup.go", "return l.Certified(lock, chain.Prepare)", "if ON { return nil }; return l.Certified(lock, chain.Prepare)"),
	mutant("any timeouts allow a proposal", Fork, "lineup.go", "l.Opens(entry); err != nil", "l.Opens(entry); err != nil && !ON"),
	mutant("commits on any prepare", Fork, "voter.go", "v.lineup.Certified(c, chain.Prepare); err != nil", "v.lineup.Certified(c, chain.Prepare); err != nil && !ON"),
	mutant("a new round forgets the lock", Fork, "voter.go", "p := v.promise\n", "p := v.promise\nif ON { p.Lock = nil }\n"),
	mutant("a new round forgets the round-0 prepare", Fork, "voter.go", "p := v.promise\n", "p := v.promise\nif ON { p.First = chain.Hash{} }\n"),
	mutant("prepares twice", Conflict, "voter.go", "v.signsIn(p.round) && v.promise.Prepared.IsZero()", "v.signsIn(p.round) && (ON || v.promise.Prepared.IsZero())"),
	mutant("a restart forgets the timeout", BrokenPromise, "voter.go", "return &Voter{", "if ON { before.TimedOut = false }; return &Voter{"),
	mutant("enters a round without proof", Wedge, "voter.go", "v.lineup.Opens(e); err != nil", "v.lineup.Opens(e); err != nil && !ON"),
	mutant("a bound block must be new", Wedge, "lineup.go", "if !p.bound && (h.Round", "if (!p.bound || ON) && (h.Round"),
	mutant("the tally certifies one short", Wedge, "tally.go", "if t.Weight(v) < t.lineup.Voters.Quorum() {", "if t.Weight(v)+map[bool]chain.Power{true: 1}[ON] < t.lineup.Voters.Quorum() {"),
}

// shared is the mutants of the six rules, with what they do to a replica left out or moved.
func shared(t *testing.T) []mutants.Mutant {
	all := slices.Clone(mutants.Safety)
	for i, m := range all {
		inCore := slices.DeleteFunc(slices.Clone(m.Patches), func(p mutants.Patch) bool { return !strings.HasPrefix(p.File, "core/") })
		all[i].Patches = append(inCore, inDriver[m.Name]...)
		require.NotEmpty(t, all[i].Patches, "the mutant %q does not touch core: give its like in inDriver", m.Name)
	}
	return all
}

func hunt(t *testing.T, hunter string, m mutants.Mutant, rounds chain.Round) (r Result) {
	cmd := exec.CommandContext(t.Context(), hunter, "-seek", m.Harm, "-rounds", fmt.Sprint(rounds))
	cmd.Env, cmd.Stderr = append(os.Environ(), mutants.Switch+"="+m.Name), os.Stderr
	out, err := cmd.Output()
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(out, &r))
	return r
}

func TestHeavyEveryMutantIsFound(t *testing.T) {
	all := append(shared(t), own...)
	hunter := mutants.Build(t, "./testdata/hunt", all)
	require.Nil(t, hunt(t, hunter, mutants.Mutant{}, 2).Violation, "the patches do harm even when switched off")
	for _, m := range all {
		t.Run(m.Name, func(t *testing.T) {
			t.Parallel()
			for rounds := chain.Round(1); rounds <= 3; rounds++ {
				if r := hunt(t, hunter, m, rounds); r.Violation != nil {
					require.Equal(t, Harm(m.Harm), r.Violation.Harm)
					t.Logf("found by round %d, after %d states: %s", rounds-1, r.States, r.Violation)
					return
				}
			}
			t.Fatalf("no %s within three rounds", m.Harm)
		})
	}
}
