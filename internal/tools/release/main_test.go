package main

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A stand-in module keeps the builds short.
func TestAnArchiveDependsOnTheCommitAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	write := func(path, text string) {
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
		require.NoError(t, os.WriteFile(path, []byte(text), 0o644))
	}
	git := func(args ...string) {
		_, err := run("", nil, "git", append([]string{"-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"}, args...)...)
		require.NoError(t, err)
	}
	checksum := func() [sha256.Size]byte {
		out := t.TempDir()
		require.NoError(t, release(out, []string{"linux/" + runtime.GOARCH}))
		name := "renown-v0.1.0-linux-" + runtime.GOARCH + ".tar.gz"
		archive, err := os.ReadFile(filepath.Join(out, name))
		require.NoError(t, err)
		sums, err := os.ReadFile(filepath.Join(out, "SHA256SUMS"))
		require.NoError(t, err)
		require.Equal(t, fmt.Sprintf("%x  %s\n", sha256.Sum256(archive), name), string(sums))
		return sha256.Sum256(archive)
	}
	for _, name := range shipped {
		write(name, name)
	}
	write("go.mod", "module example.com/renown\n")
	write("cmd/renown/main.go", "package main\n\nfunc main() {}\n")
	git("init", "--quiet")
	git("add", ".")
	git("commit", "--quiet", "--message", "First")
	git("tag", "v0.1.0")
	first := checksum()

	write("cmd/renown/main.go", "package main\n\nfunc main() { println() }\n")
	t.Setenv("GOFLAGS", "-tags=other")
	require.Equal(t, first, checksum())

	git("commit", "--quiet", "--all", "--message", "Second")
	git("tag", "--force", "v0.1.0")
	require.NotEqual(t, first, checksum())
}

func TestAZipHoldsItsFilesAtTheGivenTime(t *testing.T) {
	at := time.Unix(1_800_000_000, 0).UTC()
	archive, err := packZip([]file{{"r/renown.exe", 0o755, []byte("MZ")}}, at)
	require.NoError(t, err)
	r, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	require.NoError(t, err)
	require.Len(t, r.File, 1)
	require.Equal(t, "r/renown.exe", r.File[0].Name)
	require.EqualValues(t, 2, r.File[0].UncompressedSize64)
	require.True(t, at.Equal(r.File[0].Modified))
}
