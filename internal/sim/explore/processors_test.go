//go:build heavy && linux && amd64

package explore

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
)

func TestHeavyArm64GivesTheSameDigests(t *testing.T) {
	digests := func(arch string, flags ...string) string {
		cmd := exec.CommandContext(t.Context(), "go", append(append([]string{"run"}, flags...), "./testdata/digests")...)
		cmd.Env, cmd.Stderr = append(os.Environ(), "GOARCH="+arch), os.Stderr
		out, err := cmd.Output()
		require.NoError(t, err, "running for %s; arm64 needs qemu-aarch64, from the package qemu-user", arch)
		return string(out)
	}
	want := digests("amd64")
	require.Equal(t, len(catalog.All()), strings.Count(want, "\n"))
	require.Equal(t, want, digests("arm64", "-exec", "qemu-aarch64"))
}
