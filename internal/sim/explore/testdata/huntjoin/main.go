// Huntjoin draws joins by snapshot with one mutant switched on. It builds only
// under the overlay that package mutants makes, which adds core.Mutant.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"

	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
)

func main() {
	flag.StringVar(&core.Mutant, "mutant", "", "the mutant to switch on")
	seek := flag.String("seek", string(sim.SlowJoin), "the checker that ends the hunt")
	budget := flag.Int64("budget", 1000, "the most runs")
	save := flag.String("save", "", "a file for the scenario found, shrunk")
	flag.Parse()
	for seed := int64(1); seed <= *budget; seed++ {
		s := explore.DrawJoin("renown", seed)
		r, err := sim.Run(context.Background(), s, sim.Options{})
		if err != nil {
			log.Fatal(err)
		}
		if r.Outcome() != sim.Violated || r.Violations[0].Checker != sim.Checker(*seek) {
			continue
		}
		fmt.Printf(`{"SoughtRun": %d}`, seed)
		if *save != "" {
			shrunk, found := explore.Shrink(context.Background(), s, r.Violations[0])
			log.Print(found)
			if err := os.WriteFile(*save, []byte(shrunk.TOML()), 0o600); err != nil {
				log.Fatal(err)
			}
		}
		return
	}
	fmt.Print("{}")
}
