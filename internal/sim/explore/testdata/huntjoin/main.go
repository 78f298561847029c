// Huntjoin runs the kept and then the drawn joins with one mutant switched on. It
// builds only under the overlay that package mutants makes, which adds core.Mutant.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"path/filepath"

	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/explore"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func main() {
	flag.StringVar(&core.Mutant, "mutant", "", "the mutant to switch on")
	seek := flag.String("seek", string(sim.SlowJoin), "the checker that ends the hunt")
	budget := flag.Int64("budget", 1000, "the most runs")
	flag.Parse()
	var plans []scenario.Scenario
	for _, path := range must(filepath.Glob("../testdata/regressions/join-*.toml")) {
		plans = append(plans, must(scenario.Read(must(textfile.Open(path)))))
	}
	for seed := range *budget {
		plans = append(plans, explore.DrawJoin("renown", seed+1))
	}
	for i, s := range plans {
		if r := must(sim.Run(context.Background(), s, sim.Options{})); r.Outcome() == sim.Violated && r.Found(sim.Checker(*seek)) {
			log.Print(r.Violations)
			fmt.Printf(`{"SoughtRun": %d}`, i+1)
			return
		}
	}
	fmt.Print("{}")
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
