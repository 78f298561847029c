// Package catalog lists the protocols. It is the only package that names them.
package catalog

import (
	"fmt"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/bwpbft"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp"
	"github.com/renown-bft/renown/internal/consensus/protocol/crhcm"
	"github.com/renown-bft/renown/internal/consensus/protocol/lsc"
	"github.com/renown-bft/renown/internal/consensus/protocol/pbft"
	"github.com/renown-bft/renown/internal/consensus/protocol/renown"
	"github.com/renown-bft/renown/internal/consensus/protocol/sppbft"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// All lists every protocol, the default first.
func All() []*protocol.Definition {
	return []*protocol.Definition{
		renown.Definition(),
		pbft.Definition(),
		bwpbft.Definition(),
		sppbft.Definition(),
		crhcm.Definition(),
		cggcp.Definition(),
		lsc.Definition(),
	}
}

// Default is the protocol of a network that names none.
func Default() *protocol.Definition { return All()[0] }

// Find looks a protocol up, ignoring letter case and spaces around the name.
func Find(name string) (*protocol.Definition, error) {
	var names []string
	for _, def := range All() {
		if strings.EqualFold(def.Name, strings.TrimSpace(name)) {
			return def, nil
		}
		names = append(names, def.Name)
	}
	return nil, fmt.Errorf("there is no protocol %q; choose one of %s", name, strings.Join(names, ", "))
}

// Open checks a genesis against the protocol that it names.
func Open(g *chain.Genesis) (*standing.Chain, error) {
	def, err := Find(g.Protocol)
	if err != nil {
		return nil, err
	}
	return standing.NewChain(g, def)
}
