// Digests prints the digest of a short campaign of every protocol, for
// comparing processors.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/sim/explore"
)

func main() {
	for _, def := range catalog.All() {
		r, err := explore.Campaign{Space: explore.Space{Protocol: def.Name}, Seed: 1, Runs: 20}.Run(context.Background())
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(def.Name, r.Digest)
	}
}
