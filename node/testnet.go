package node

import (
	"math/rand/v2"
	"path/filepath"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/tools/devnet"
)

// Ports are drawn from below the range that systems give to outgoing connections.
const (
	lowestPort = 22_000
	portRange  = 8_000
	portDraws  = 20
)

// WriteTestnet makes the homes of a new network under dir, for trying an
// application out. Its members use the default protocol, and loopback ports
// that are free now. It overwrites nothing.
func WriteTestnet(dir string, members int) (homes []string, err error) {
	spec := devnet.Spec{Nodes: members, Protocol: catalog.Default().Name}
	for range portDraws {
		spec.BasePort = lowestPort + rand.IntN(portRange)
		if err = spec.Check(); err != nil {
			return nil, err
		}
		if err = spec.CheckPorts(); err == nil {
			break
		}
	}
	if err == nil {
		_, err = devnet.Write(dir, spec)
	}
	if err != nil {
		return nil, err
	}
	for i := range members {
		homes = append(homes, filepath.Join(dir, devnet.Name(i)))
	}
	return homes, nil
}
