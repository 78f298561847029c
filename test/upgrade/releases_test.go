//go:build heavy

package upgrade

import (
	"archive/tar"
	"bytes"
	"errors"
	"flag"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/test/proctest"
)

// released lists the commit of every release. A release is never taken off it.
var released = []string{
	"79f2be0b3ff02aa3b79f772131bab7efc0f9dbe4",
}

// root is the working tree, seen from this package.
const root = "../.."

var (
	candidate = flag.String("candidate", "", "check this program, instead of building the working tree's")
	programs  = flag.String("programs", "", "keep the built programs in this folder, and use those that it has")
)

func TestMain(m *testing.M) {
	flag.Parse()
	if *programs == "" {
		dir, err := os.MkdirTemp("", "renown-upgrade")
		if err != nil {
			log.Fatal(err)
		}
		defer os.RemoveAll(dir)
		*programs = dir
	}
	m.Run()
}

// build is one version of Renown.
type build struct {
	proctest.Program
	source string
}

// forEachRelease runs a check in a subtest for each release.
func forEachRelease(t *testing.T, check func(t *testing.T, release, tree build)) {
	t.Parallel()
	for _, commit := range released {
		t.Run(commit[:7], func(t *testing.T) {
			t.Parallel()
			source, program := checkOut(t, commit), *candidate
			if program == "" {
				program = compile(t, root, "tree")
			}
			check(t, build{proctest.At(compile(t, source, commit)), source}, build{proctest.At(program), root})
		})
	}
}

var compiling sync.Mutex

func compile(t *testing.T, source, name string) string {
	compiling.Lock()
	defer compiling.Unlock()
	path, err := filepath.Abs(filepath.Join(*programs, name+".exe"))
	require.NoError(t, err)
	if _, err := os.Stat(path); err != nil {
		tool(t, source, "go", "build", "-buildvcs=false", "-o", path, "./cmd/renown")
	}
	return path
}

// checkOut gives a commit's source. Go's build cache knows a package by its
// folder, so the source stays in one place from run to run.
func checkOut(t *testing.T, commit string) string {
	if err := exec.CommandContext(t.Context(), "git", "cat-file", "-e", commit+"^{commit}").Run(); err != nil {
		t.Fatalf("git does not have the released commit %s (%v): this test needs a clone with its whole history; in a shallow one, run `git fetch --unshallow`", commit, err)
	}
	cache, err := os.UserCacheDir()
	require.NoError(t, err)
	dir := filepath.Join(cache, "renown-releases", commit)
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	require.NoError(t, os.MkdirAll(filepath.Dir(dir), 0o755))
	draft, err := os.MkdirTemp(filepath.Dir(dir), "draft")
	require.NoError(t, err)
	defer os.RemoveAll(draft)
	for archive := tar.NewReader(bytes.NewReader(tool(t, root, "git", "archive", commit))); ; {
		entry, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err)
		if entry.Typeflag == tar.TypeReg {
			content, err := io.ReadAll(archive)
			require.NoError(t, err)
			write(t, filepath.Join(draft, entry.Name), string(content))
		}
	}
	// Another test may have been quicker.
	if err := os.Rename(draft, dir); !errors.Is(err, fs.ErrExist) {
		require.NoError(t, err)
	}
	return dir
}

func tool(t *testing.T, dir string, words ...string) []byte {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Dir, cmd.Stderr = dir, &complaints
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", strings.Join(words, " "), out, &complaints)
	return out
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(text)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
}
