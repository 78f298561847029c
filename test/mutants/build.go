// Package mutants breaks the consensus code on purpose, one rule at a time, to
// show that a search can see the harm. The patches go in through a build
// overlay, so no such fault is ever in the tree.
package mutants

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Mutant is one fault. Many are patched into one build, each behind a switch
// that its patches spell ON, so that a suite compiles once.
type Mutant struct {
	Name string
	// Harm names the checker whose finding a search must bring about. A mere sign of it is not enough.
	Harm    string
	Patches []Patch
}

// Patch replaces the one occurrence of Old in a file, whose path starts at
// internal/consensus. The file's package is core, or one that may import it.
type Patch struct{ File, Old, New string }

// Switch is the environment variable that names the mutant to switch on. A
// program may instead set core.Mutant, which exists only under the overlay.
const Switch = "RENOWN_MUTANT"

const (
	corePackage = "github.com/renown-bft/renown/internal/consensus/core"
	coreSwitch  = "package core\nimport \"os\"\nvar Mutant = os.Getenv(%q)\nfunc mutated(name string) bool { return Mutant == name }\n"
	otherSwitch = "package %s\nimport %q\nfunc mutated(name string) bool { return core.Mutant == name }\n"
)

var (
	on            = regexp.MustCompile(`\bON\b`)
	packageClause = regexp.MustCompile(`(?m)^package (\w+)`)
)

// Build compiles a main package with the mutants patched in and switched off,
// and returns the program's path.
func Build(t testing.TB, main string, mutants []Mutant) string {
	t.Helper()
	dir, replace := t.TempDir(), map[string]string{}
	for file, text := range patched(t, mutants) {
		replace[file] = filepath.Join(dir, fmt.Sprintf("%d.go", len(replace)))
		require.NoError(t, os.WriteFile(replace[file], []byte(text), 0o600))
	}
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	require.NoError(t, err)
	overlayFile, program := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "mutated.exe")
	require.NoError(t, os.WriteFile(overlayFile, overlay, 0o600))
	goTool(t, "build", "-overlay", overlayFile, "-o", program, main)
	return program
}

// patched gives the text of each file that the mutants change or add, by its path.
func patched(t testing.TB, mutants []Mutant) map[string]string {
	t.Helper()
	coreDir := goTool(t, "list", "-f", "{{.Dir}}", corePackage)
	sources := map[string]string{filepath.Join(coreDir, "mutant.go"): fmt.Sprintf(coreSwitch, Switch)}
	for _, m := range mutants {
		for _, p := range m.Patches {
			file := filepath.Join(coreDir, "..", p.File)
			if sources[file] == "" {
				text, err := os.ReadFile(file)
				require.NoError(t, err)
				sources[file] = string(text)
			}
			if n := strings.Count(sources[file], p.Old); n != 1 {
				t.Fatalf("the mutant %q no longer applies: %s has %q %d times, want once", m.Name, p.File, p.Old, n)
			}
			sources[file] = strings.Replace(sources[file], p.Old, on.ReplaceAllLiteralString(p.New, fmt.Sprintf("mutated(%q)", m.Name)), 1)
			if dir := filepath.Dir(file); dir != coreDir {
				sources[filepath.Join(dir, "mutant.go")] = fmt.Sprintf(otherSwitch, packageClause.FindStringSubmatch(sources[file])[1], corePackage)
			}
		}
	}
	return sources
}

func goTool(t testing.TB, args ...string) string {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	require.NoError(t, err, complaints.String())
	return strings.TrimSpace(string(out))
}
