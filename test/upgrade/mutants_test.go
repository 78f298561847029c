//go:build heavy

package upgrade

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/mutants"
)

// breaks are faults that users would feel. Harm is what the named tests must then say.
var breaks = []struct {
	tests string
	mutants.Mutant
}{
	{"RepliesFilesAndMetrics//network", mutants.Mutant{Name: "renames a JSON key", Harm: "route validators.total is gone", Patches: []mutants.Patch{
		{File: "../server/rpc/members.go", Old: `w.Key("total")`, New: `w.Key(map[bool]string{false: "total", true: "all"}[ON])`},
	}}},
	{"CommandsAndFlags", mutants.Mutant{Name: "drops a flag", Harm: "renown node --index is gone", Patches: []mutants.Patch{
		{File: "../../cmd/renown/node.go", Old: `flags.BoolVar(&given.Index,`, New: `map[bool]*cobra.Command{false: cmd, true: {}}[ON].Flags().BoolVar(&given.Index,`},
	}}},
	{"AReleasedNetwork//^renown$", mutants.Mutant{Name: "changes a score by one", Harm: "the release's chain does not audit", Patches: []mutants.Patch{
		{File: "protocol/renown/record.go", Old: "m.score = m.score.After(r.k, change)", New: "m.score = m.score.After(r.k, change); if ON { m.score-- }"},
	}}},
	{"AReleasedNetwork//^renown$", mutants.Mutant{Name: "shows a score that is off by one", Harm: "differ from the release's", Patches: []mutants.Patch{
		{File: "protocol/renown/standing.go", Old: "int64(m.score) * 1_000_000", New: "int64(m.score)*1_000_000 + map[bool]int64{true: 1}[ON]"},
	}}},
	{"AReleasedNetwork//^renown$", mutants.Mutant{Name: "adopts rules with half the power", Harm: "the rules changed with too few consents", Patches: []mutants.Patch{
		{File: "standing/adoption.go", Old: "CheckSupport(ids []chain.MemberID) error {", New: "CheckSupport(ids []chain.MemberID) error { if ON && len(ids) == 2 { return nil }"},
	}}},
}

// Each mutant faces the very tests that the working tree does, in a process of their own.
func TestHeavyEveryBreakIsCaught(t *testing.T) {
	t.Parallel()
	var all []mutants.Mutant
	for _, b := range breaks {
		all = append(all, b.Mutant)
	}
	program := mutants.Build(t, "github.com/renown-bft/renown/cmd/renown", all)
	for _, commit := range released {
		compile(t, checkOut(t, commit), commit)
	}
	for _, b := range breaks {
		t.Run(b.Name, func(t *testing.T) {
			t.Parallel()
			cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run", "^TestHeavy"+b.tests, "-candidate", program, "-programs", *programs)
			cmd.Env = append(os.Environ(), mutants.Switch+"="+b.Name)
			out, err := cmd.CombinedOutput()
			require.Error(t, err, "the mutant passed")
			require.Contains(t, string(out), b.Harm)
		})
	}
}
