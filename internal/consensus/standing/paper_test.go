package standing_test

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

func TestOnlyTheSimulatorAsksForPaperRules(t *testing.T) {
	var found []string
	module := os.DirFS("../../..")
	err := fs.WalkDir(module, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		text, err := fs.ReadFile(module, name)
		if strings.Contains(string(text), ".UnderPaperRules") {
			found = append(found, path.Dir(name))
		}
		return err
	})
	if want := []string{"internal/sim"}; err != nil || !slices.Equal(found, want) {
		t.Errorf("it is called in %v, want %v: %v", found, want, err)
	}
}
