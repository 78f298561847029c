// Hunt runs one search, and prints its result as JSON. The tests build it with mutants.
package main

import (
	"encoding/json"
	"flag"
	"log"
	"os"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim/exhaust"
)

func main() {
	rounds := flag.Int("rounds", 2, "how many rounds to play")
	seek := flag.String("seek", "", "the only harm that ends the search")
	flag.Parse()
	result, err := exhaust.Search(exhaust.Options{Rounds: chain.Round(*rounds), Seek: exhaust.Harm(*seek)})
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(result)
	}
	if err != nil {
		log.Fatal(err)
	}
}
