//go:build heavy

package upgrade

import (
	"encoding/json"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	jsonKey = regexp.MustCompile(`json:"(\w+)(?:,omit\w+)?(,string)?|\.Key\("(\w+)"\)`)
	// The JSON in these folders reaches no user's program: the dashboard's is for its own page.
	private = []string{"dashboard", "pb", "testdata"}
)

// keysInSource finds each JSON key that a build can write, though not in which reply.
func keysInSource(t *testing.T, b build) surface {
	s := surface{}
	for _, top := range []string{"cmd", "internal"} {
		require.NoError(t, filepath.WalkDir(filepath.Join(b.source, top), func(path string, entry fs.DirEntry, err error) error {
			switch {
			case err != nil:
				return err
			case slices.Contains(private, entry.Name()):
				return fs.SkipDir
			case strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go"):
				for _, m := range jsonKey.FindAllStringSubmatch(read(t, path), -1) {
					s.add("the JSON key "+m[1]+m[2]+m[3], "key")
				}
			}
			return nil
		}))
	}
	return s
}

// This holds the keys that no tour brings about, such as those of evidence.
func TestHeavyKeysInTheSourceAreKept(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release, tree build) {
		requireKept(t, keysInSource(t, release), keysInSource(t, tree))
	})
}

// Those of a release's tests that import nothing internal take the place of the tree's own.
func TestHeavyProgramsForPackageNodeStillWork(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release, tree build) {
		dir, err := filepath.Abs(filepath.Join(tree.source, "node"))
		require.NoError(t, err)
		testsIn := func(dir string) []string {
			files, err := filepath.Glob(filepath.Join(dir, "*_test.go"))
			require.NoError(t, err)
			return files
		}
		replace := map[string]string{}
		for _, file := range testsIn(dir) {
			replace[file] = ""
		}
		for _, file := range testsIn(filepath.Join(release.source, "node")) {
			if !strings.Contains(read(t, file), `"github.com/renown-bft/renown/internal/`) {
				replace[filepath.Join(dir, filepath.Base(file))] = file
			}
		}
		require.NotEmpty(t, replace[filepath.Join(dir, "api_test.go")])
		overlay, err := json.Marshal(map[string]map[string]string{"Replace": replace})
		require.NoError(t, err)
		overlayFile := filepath.Join(t.TempDir(), "overlay.json")
		write(t, overlayFile, string(overlay))
		require.Contains(t, string(tool(t, dir, "go", "test", "-overlay", overlayFile, "-vet=off", "-count=1", "-v")), "--- PASS: Example")
	})
}
