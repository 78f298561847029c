package reproduce

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
	"github.com/renown-bft/renown/internal/lab"
)

// failure is one of the paper's failure models.
type failure int

const (
	healthy     failure = iota
	stopping            // takes no part
	unavailable         // has no opinion in time
	byzantine           // holds the wrong opinion
	mixed               // any of the three, by lot
)

// These are from Table 2.
const (
	playersEach  = 20
	invalidEvery = 10
)

// panel is referees and their players, who judge blocks by the real game and the paper's rule for the owner.
type panel struct {
	params           goore.Params
	referees, blocks int
	// faultyPlayers and faultyReferees are percentages.
	faultyPlayers, faultyReferees int
	failure                       failure
}

// record is what a panel did in one run.
type record struct {
	// success is the percentage of blocks decided rightly.
	success float64
	// rounds is the mean over games, and longest that of each block's longest, for which the block waits.
	rounds, longest float64
	// entropy and performance, the latter scaled by its peak, are the means over each block's games as they end.
	entropy, performance []float64
	// firstEntropy and firstPerformance follow the first block round by round. A game that has ended keeps its last value.
	firstEntropy, firstPerformance []float64
}

// draw gives so many percent of the nodes the panel's failure, rounded down.
func (p *panel) draw(dice *rand.Rand, nodes, share int) []failure {
	fates := make([]failure, nodes)
	for _, i := range dice.Perm(nodes)[:nodes*share/100] {
		if fates[i] = p.failure; p.failure == mixed {
			fates[i] = stopping + failure(dice.IntN(3))
		}
	}
	return fates
}

func (f failure) opinion(valid bool) goore.Opinion {
	if f == stopping || f == unavailable {
		return goore.None
	}
	return goore.OpinionOf(valid != (f == byzantine))
}

func (p panel) play(ctx context.Context, seed int64) (record, error) {
	lots, dice := rand.New(rand.NewPCG(uint64(seed), 4)), goore.NewDice(protocol.Seed(chain.Sum(fmt.Append(nil, seed))))
	r := record{firstEntropy: make([]float64, p.params.MaxRounds), firstPerformance: make([]float64, p.params.MaxRounds)}
	var right, games int
	for block := range p.blocks {
		if err := ctx.Err(); err != nil {
			return r, err
		}
		valid := block%invalidEvery != invalidEvery-1
		referees, fates := p.draw(lots, p.referees, p.faultyReferees), p.draw(lots, p.referees*playersEach, p.faultyPlayers)
		var reports, yes, longest int
		var entropy, performance []float64
		for i, referee := range referees {
			if referee == stopping {
				continue
			}
			players := make([]goore.Player, playersEach)
			for j := range players {
				fate := fates[i*playersEach+j]
				players[j] = goore.Player{Opinion: fate.opinion(valid), Stopped: fate == stopping}
			}
			var follow func(*goore.Referee)
			if block == 0 {
				follow = func(g *goore.Referee) {
					for round, once := g.Rounds()-1, true; round < p.params.MaxRounds && (once || g.Over()); round, once = round+1, false {
						r.firstEntropy[round] += float(g.Entropy())
						r.firstPerformance[round] += p.scaled(g)
					}
				}
			}
			g := goore.Play(&p.params, referee.opinion(valid), players, dice, follow)
			if reports++; g.Verdict() {
				yes++
			}
			games, longest, r.rounds = games+1, max(longest, g.Rounds()), r.rounds+float64(g.Rounds())
			entropy, performance = append(entropy, float(g.Entropy())), append(performance, p.scaled(g))
		}
		// All referees have as many players, and so the same weight.
		if 3*reports > 2*p.referees && (2*yes > reports) == valid {
			right++
		}
		for round := 0; block == 0 && round < p.params.MaxRounds; round++ {
			r.firstEntropy[round] /= float64(reports)
			r.firstPerformance[round] /= float64(reports)
		}
		r.longest += float64(longest) / float64(p.blocks)
		r.entropy, r.performance = append(r.entropy, lab.SpreadOf(entropy...).Mean), append(r.performance, lab.SpreadOf(performance...).Mean)
	}
	r.success, r.rounds = percent(right, p.blocks), r.rounds/float64(games)
	return r, nil
}

func (p *panel) scaled(g *goore.Referee) float64 {
	return float(g.Performance()) / float(p.params.Peak)
}

// table2 is the paper's general setting.
func (s *study) table2() panel {
	return panel{params: goore.Table2(), referees: 5, blocks: scale(s, 40, 300), faultyPlayers: 30, faultyReferees: 20, failure: mixed}
}

func (s *study) sit(p panel) []record {
	return lab.Seeds(&s.Plan, scale(s, 3, 10), 1000*p.referees*p.blocks, p.play)
}

func success(r record) float64 { return r.success }
func longest(r record) float64 { return r.longest }
