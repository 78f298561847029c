package standing

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// UnderPaperRules gives the same chain under the finality rule of its protocol's
// paper, which can fork. It is for the simulator alone: nothing in a genesis or
// a config leads here, and a test keeps every other package from calling it.
func (c *Chain) UnderPaperRules() (*Chain, error) {
	paper, ok := c.Protocol.(protocol.Published)
	if !ok {
		return nil, fmt.Errorf("%s has no paper rules; it runs under the core's alone", c.Definition.Name)
	}
	if c.Genesis.Params.ExtensionsFrom > 0 {
		return nil, errors.New("vote extensions ride on commits, which paper rules do without; drop one or the other")
	}
	under := *c
	under.paper = paper
	return &under, nil
}
