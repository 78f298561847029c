package compose

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/renown-bft/renown/internal/tools/devnet"
)

func TestEachMemberHasAHostAVolumeAndAHealthCheck(t *testing.T) {
	dir, spec := t.TempDir(), devnet.Spec{Nodes: 3, Protocol: "renown", BasePort: 4000}
	c, err := Write(dir, spec)
	require.NoError(t, err)
	require.Equal(t, "node2:26656", c.Genesis.Founders[2].Address)
	homes, err := devnet.Load(dir)
	require.NoError(t, err)
	require.Equal(t, "0.0.0.0:26657", homes[2].Config.RPC.Listen)

	text, err := os.ReadFile(filepath.Join(dir, File))
	require.NoError(t, err)
	var file struct {
		Services map[string]struct {
			User           string
			Volumes, Ports []string
			Healthcheck    struct{ Test []string }
		}
	}
	require.NoError(t, yaml.Unmarshal(text, &file))
	require.Len(t, file.Services, 3)
	last := file.Services["node2"]
	require.Equal(t, []string{"./node2:/var/lib/renown"}, last.Volumes)
	require.Equal(t, []string{"127.0.0.1:4005:26657"}, last.Ports)
	require.Contains(t, last.Healthcheck.Test, "ready")
	require.Regexp(t, `^[1-9]\d*:\d+$`, last.User)

	_, err = Write(dir, spec)
	require.ErrorContains(t, err, "never overwritten")
}
