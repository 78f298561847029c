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

type catch struct {
	First               sim.Checker
	FirstRun, SoughtRun int64
}

func main() {
	flag.StringVar(&core.Mutant, "mutant", "", "the mutant to switch on")
	seek := flag.String("seek", string(sim.Fork), "the checker that ends the hunt")
	budget := flag.Int("budget", 1000, "the most runs")
	siege := flag.Bool("siege", false, "search sieges")
	flag.Parse()
	hunt := draw
	if *siege {
		hunt = besiege
	}
	found, err := hunt(sim.Checker(*seek), *budget)
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(found)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (c *catch) note(run int64, found, sought sim.Checker) {
	if c.FirstRun == 0 {
		c.First, c.FirstRun = found, run
	}
	if c.SoughtRun == 0 && found == sought {
		c.SoughtRun = run
	}
}

func draw(seek sim.Checker, budget int) (c catch, err error) {
	for seed := int64(1); seed <= int64(budget) && c.SoughtRun == 0; seed++ {
		s, err := explore.Space{}.Draw(seed)
		if err != nil {
			return c, err
		}
		r, err := sim.Run(context.Background(), s, sim.Options{Seek: seek})
		if err != nil {
			return c, err
		}
		for _, v := range r.Violations {
			if v.Counts() {
				c.note(seed, v.Checker, seek)
			}
		}
	}
	return c, nil
}

func besiege(seek sim.Checker, budget int) (c catch, err error) {
	r, err := explore.Campaign{Space: explore.Space{Siege: true}, Seed: 1, Runs: budget, Options: sim.Options{Seek: seek}, Until: func(r *explore.Report) bool {
		return slices.ContainsFunc(r.Failures, func(f explore.Failure) bool { return f.Checker == seek })
	}}.Run(context.Background())
	if err != nil {
		return c, err
	}
	for _, f := range r.Failures {
		c.note(f.Seed, f.Checker, seek)
	}
	return c, nil
}
