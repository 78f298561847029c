package explore

import (
	"math/rand/v2"
	"slices"

	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

const (
	// kept is how many sieges are kept for each demand.
	kept = 6
	// era is after how many runs they are forgotten, so that a campaign climbs many hills.
	era = 8 * generation
)

// worst holds, for each demand, the sieges that came nearest to failing it.
type worst [sim.Demands][]ranked

type ranked struct {
	plan scenario.Scenario
	harm int
}

// add lets a siege displace one that did no more harm, so the search also drifts on a level.
func (w *worst) add(plan scenario.Scenario, harm sim.Harm) {
	for demand, list := range w {
		at, _ := slices.BinarySearchFunc(list, harm[demand], func(r ranked, harm int) int { return harm - r.harm })
		list = slices.Insert(list, at, ranked{plan, harm[demand]})
		w[demand] = list[:min(len(list), kept)]
	}
}

// next gives a seed's scenario. Every other one varies a kept siege, if there is any.
func (w *worst) next(sp Space, seed int64) (scenario.Scenario, error) {
	dice := rand.New(rand.NewPCG(uint64(seed), 1))
	list := w[dice.IntN(len(w))]
	if len(list) == 0 || seed%2 == 0 {
		return sp.Draw(seed)
	}
	d := &draft{Scenario: list[dice.IntN(len(list))].plan, dice: dice}
	mate := w[dice.IntN(len(w))]
	d.vary(seed, mate[dice.IntN(len(mate))].plan.Byzantine[0].Moves)
	return d.Scenario, nil
}

// vary changes a few moves or takes some over from another siege, and now and then
// changes the setting in which they are made.
func (d *draft) vary(seed int64, mate []scenario.Move) {
	moves := slices.Clone(d.Byzantine[0].Moves)
	for range 1 + d.dice.IntN(3) {
		i := d.dice.IntN(len(moves))
		switch d.dice.IntN(6) {
		case 0:
			moves[i] = d.move(moves[i].On, moves[i].To)
		case 1:
			moves[i].To, moves[i].Spares = d.audience(), 0
		case 2:
			moves = append(moves, pick(d, mate...))
		case 3:
			if len(moves) > 1 {
				moves = slices.Delete(moves, i, i+1)
			}
		default:
			moves = append(moves, d.move(pick(d, replicaKinds()...), moves[i].To))
		}
	}
	if d.chance(40) {
		d.setBack()
	}
	if d.chance(5) {
		d.largeBlocks()
	}
	d.Seed, d.Byzantine = seed, slices.Clone(d.Byzantine)
	for i := range d.Byzantine {
		d.Byzantine[i].Moves = moves
	}
}
