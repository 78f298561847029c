// Hunt explores with one mutant switched on. It builds only under the overlay
// that package mutants makes, which adds core.Mutant.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"log"
	"os"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
)

func main() {
	flag.StringVar(&core.Mutant, "mutant", "", "the mutant to switch on")
	seek := flag.String("seek", string(sim.Fork), "the checker that ends the hunt")
	budget := flag.Int64("budget", 1000, "the most runs")
	flag.Parse()
	var found struct {
		First               sim.Checker
		FirstRun, SoughtRun int64
	}
	for seed := int64(1); seed <= *budget && found.SoughtRun == 0; seed++ {
		s, err := explore.Space{}.Draw(seed)
		if err != nil {
			log.Fatal(err)
		}
		r, err := sim.Run(context.Background(), s, sim.Options{Seek: sim.Checker(*seek)})
		if err != nil {
			log.Fatal(err)
		}
		counted := slices.DeleteFunc(r.Violations, func(v sim.Violation) bool { return !v.Counts() })
		if len(counted) > 0 && found.FirstRun == 0 {
			found.First, found.FirstRun = counted[0].Checker, seed
		}
		if slices.ContainsFunc(counted, func(v sim.Violation) bool { return v.Checker == sim.Checker(*seek) }) {
			found.SoughtRun = seed
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(found); err != nil {
		log.Fatal(err)
	}
}
