package reproduce

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol/cggcp/goore"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// refereed is a simulated run whose timeout lets every game end by itself. Zero referees follow the membership.
func (s *study) refereed(members, referees, players int) scenario.Scenario {
	plan := trial.Setup("cgg-cp", trial.LAN, members, scale(s, 3, 12), inFlight)
	plan.RoundTimeout, plan.Settings = 10*time.Second, map[string]int64{"referees": int64(referees), "players": int64(players)}
	return plan
}

// convergence is experiment 1.
func convergence(s *study) func(*Findings) {
	p := s.table2()
	runs := s.sit(p)
	wired := s.simulate("", []int{150}, scale(s, 3, 10), func(members int, _ int64) scenario.Scenario { return s.refereed(members, 5, 100) })
	return func(f *Findings) {
		f.method("Accuracy and convergence come from the real game, played in place with Table 2's settings and the paper's rule for the owner: %d blocks, "+
			"a tenth of them invalid, over %d seeds. The faulty are drawn anew for each block. Table 2 does not say how its 30%% of players and 20%% of referees fail, "+
			"so each draws one of the three models. A block's time is the rounds of its longest game. "+
			"Messages and speeds come from the simulator, without faults.", p.blocks, len(runs))
		mean := func(of func(record) []float64) lab.Spread {
			return lab.Over(runs, func(r record) float64 { return lab.SpreadOf(of(r)...).Mean })
		}
		entropy, performance := func(r record) []float64 { return r.entropy }, func(r record) []float64 { return r.performance }
		firstEntropy, firstPerformance := func(r record) []float64 { return r.firstEntropy }, func(r record) []float64 { return r.firstPerformance }
		course := func(of func(record) []float64) lab.Spread {
			return lab.Over(runs, func(r record) float64 { return of(r)[len(of(r))-1] / of(r)[0] })
		}
		const stuck = "A referee with the wrong opinion rewards almost nothing, so its game runs out of rounds unconverged."
		const slow = "Our games take more rounds than the 100 that the paper's counts imply, at the learning rate that it states."
		notes := func(nodes float64) lab.Spread {
			return wired.at(150, func(r trial.Figures) float64 { return r.ByKind[sim.Notes] / nodes })
		}
		f.test("Fig. 4", "Entropy at a game's end, over that at its start", falls, course(firstEntropy), "")
		f.test("Fig. 4", "G at a game's end, over that at its start", rises, course(firstPerformance), "")
		f.test("Fig. 5, Table 3", "Mean entropy as games end", about(.01), mean(entropy), stuck)
		f.test("Fig. 5, Table 3", "Mean scaled G as games end", about(.961), mean(performance), stuck)
		f.test("Table 3", "Blocks decided rightly, %", all, lab.Over(runs, success), "")
		f.test("Table 3", "Messages of a player in a block, both ways", about(200.27), notes(100), slow)
		f.test("Table 3", "Messages of a referee in a block, both ways", about(4089.04), notes(5), slow)
		f.untestable("Table 3", "Throughput, latency and block time", "586 a second, 8.83 s, 3.38 s", "", "They are a Python program's on one PC. Figs. 11 and 12 test the ratios to PBFT.")
		f.untestable("Table 3, Figs. 6–10", "Rewards of a player and a referee", "2.19, 444", "", "The paper gives no amounts. Ours are our own, so a match would show nothing.")
		f.plot("Fig. 4: the games over one block", axis("round"), fromZero("entropy in nats; G over its peak"), curve("entropy", runs, firstEntropy), curve("scaled G", runs, firstPerformance))
		f.plot("Fig. 5: the games as they end", axis("block"), fromZero("entropy in nats; G over its peak"), curve("entropy", runs, entropy), curve("scaled G", runs, performance))
	}
}

// failureModels is experiment 2 and Table 4.
func failureModels(s *study) func(*Findings) {
	fail := func(name string, how failure, ofReferees bool, shares ...int) sweep[record] {
		return newSweep(name, shares, func(share int) []record {
			p := s.table2()
			p.failure, p.faultyPlayers, p.faultyReferees = how, share, 0
			if ofReferees {
				p.referees, p.blocks, p.faultyPlayers, p.faultyReferees = 20, p.blocks/4, 0, share
			}
			return s.sit(p)
		})
	}
	players := []sweep[record]{fail("stopping", stopping, false, 0, 40, 80), fail("unavailable", unavailable, false, 0, 30, 55, 80), fail("Byzantine", byzantine, false, 0, 20, 40, 50, 60)}
	referees := []sweep[record]{fail("stopping", stopping, true, 0, 33, 40), fail("unavailable", unavailable, true, 0, 50), fail("Byzantine", byzantine, true, 0, 35, 60)}
	return func(f *Findings) {
		f.method("Five referees cannot fail by 33%% or 35%%, so the referees' failure models have 20, each with 20 players, for a quarter of the blocks.")
		for i, share := range []int{80, 55, 40} {
			f.test("Table 4", fmt.Sprintf("Right with %d%% of players %s, %%", share, players[i].name), all, players[i].at(share, success), "")
		}
		for i, share := range []int{33, 50, 35} {
			f.test("Table 4", fmt.Sprintf("Right with %d%% of referees %s, %%", share, referees[i].name), all, referees[i].at(share, success), "")
		}
		f.test("Fig. 6", "Block time with 80% of players stopping, over none", falls, players[0].trend(longest), "")
		f.test("Fig. 7", "Block time with 40% of players Byzantine, over none", rises, players[2].change(0, 40, longest), "")
		f.test("Fig. 7", "Right with 60% of players Byzantine, %", notAll, players[2].at(60, success),
			"An honest referee rewards the rounds that lean its way, and so in time turns even a majority of wrong players.")
		f.test("Fig. 8", "Block time with 55% of players unavailable, over none", rises, players[1].change(0, 55, longest), "")
		f.test("Fig. 9", "Block time with 35% of referees Byzantine, over none", rises, referees[2].change(0, 35, longest), "")
		f.test("Fig. 9", "Right with 60% of referees Byzantine, %", notAll, referees[2].at(60, success),
			"A referee with the wrong opinion cannot turn its honest players within 500 rounds, and in the paper's model it reports their verdict faithfully.")
		f.test("Fig. 10", "Right with 40% of referees stopping, %", notAll, referees[0].at(40, success), "")
		f.plot("Figs. 6–8: accuracy by faulty players", axis("faulty players, %"), fromZero("blocks decided rightly, %"), lines(success, players...)...)
		f.plot("Figs. 6–8: block time by faulty players", axis("faulty players, %"), fromZero("rounds of the longest game"), lines(longest, players...)...)
		f.plot("Figs. 9, 10: accuracy by faulty referees", axis("faulty referees, %"), fromZero("blocks decided rightly, %"), lines(success, referees...)...)
		f.plot("Figs. 9, 10: block time by faulty referees", axis("faulty referees, %"), fromZero("rounds of the longest game"), lines(longest, referees...)...)
	}
}

// gameParameters is experiment 5.
func gameParameters(s *study) func(*Findings) {
	vary := func(name string, set func(*goore.Params, fixed.Num), hundredths ...int) sweep[record] {
		return newSweep(name, hundredths, func(v int) []record {
			p := s.table2()
			set(&p.params, fixed.Ratio(int64(v), 100))
			return s.sit(p)
		})
	}
	start := vary("first chance", func(p *goore.Params, v fixed.Num) { p.StartValid, p.StartInvalid = v, fixed.One-v }, 60, 80, 95)
	entropy := vary("entropy limit", func(p *goore.Params, v fixed.Num) { p.Entropy = v }, 1, 10, 30)
	rate := vary("learning rate", func(p *goore.Params, v fixed.Num) { p.Rate = v }, 10, 15, 20, 30, 50)
	return func(f *Findings) {
		rounds := func(r record) float64 { return r.rounds }
		const early = "The honest players start at 0.8 on the right side and outnumber the rest, so a short or hasty game ends where a plain vote would."
		f.test("Fig. 16", "Rounds with a first chance of 0.95, over 0.6", falls, start.trend(rounds), "")
		f.test("Fig. 16", "Right at the worst first chance, %", all, least(start.at(60, success), start.at(80, success), start.at(95, success)), "")
		f.test("Fig. 17", "Rounds with an entropy limit of 0.3, over 0.01", falls, entropy.trend(rounds), "")
		f.test("Fig. 17", "Right with an entropy limit of 0.3, %", notAll, entropy.at(30, success), early)
		f.test("Fig. 18", "Rounds with a learning rate of 0.5, over 0.1", falls, rate.trend(rounds), "")
		f.test("Fig. 18", "Right with a learning rate of 0.2, %", all, rate.at(20, success), "")
		f.test("Fig. 18", "Right with a learning rate of 0.5, %", notAll, rate.at(50, success), early)
		f.plot("Figs. 16–18: the length of a game by its settings", axis("the setting, in hundredths"), fromZero("rounds"), lines(rounds, start, entropy, rate)...)
	}
}

// gameSpeed is experiment 3, and Fig. 14.
func gameSpeed(s *study) func(*Findings) {
	sizes := scale(s, []int{20, 50, 100, 150}, []int{20, 40, 60, 80, 100, 150, 200, 300})
	game := s.simulate("cgg-cp", sizes, scale(s, 3, 10), func(members int, _ int64) scenario.Scenario { return s.refereed(members, 0, members) })
	plain := s.bySize("pbft", sizes, nil)
	return func(f *Findings) {
		talk := func(r trial.Figures) float64 { return consensus(r) + r.ByKind[sim.Notes] }
		const trips = "A game takes well over a hundred round trips, one after another, and PBFT three hops. The paper ran all nodes on one processor, where only the count of messages matters."
		f.test("Fig. 11", "Throughput over PBFT's, at 150 members", higher, game.against(plain, throughput, 150)[0], trips)
		f.test("Fig. 11", "That ratio at the largest size, over that at 20", rises, game.trendAgainst(plain, throughput), "")
		f.test("Fig. 12", "Block time over PBFT's, at 150 members", lower, game.against(plain, blockTime, 150)[0], trips)
		f.test("Fig. 13", "Messages over PBFT's, at 100 members", lower, game.against(plain, talk, 100)[0], "Our games take more rounds, so the lines cross later than at the paper's 80 members.")
		f.test("Fig. 14", "Throughput at 150 members over 100, a referee to 20", fallsSlightly, game.change(100, 150, throughput),
			"Each referee keeps about 20 players and the games run side by side, so size hardly matters. The seeds lie on both sides of 1.")
		f.plot("Figs. 11, 14: throughput by size", axis("members"), logAxis("writes a second"), lines(throughput, game, plain)...)
		f.plot("Fig. 12: block time by size", axis("members"), logAxis("time of a block, ms"), lines(blockTime, game, plain)...)
		f.plot("Fig. 13: messages by size", axis("members"), fromZero("consensus and game messages a block"), lines(talk, game, plain)...)
	}
}

// gameShape is Fig. 15.
func gameShape(s *study) func(*Findings) {
	seeds := scale(s, 2, 10)
	players := s.simulate("", []int{50, 150, 250}, seeds, func(n int, _ int64) scenario.Scenario { return s.refereed(20+n, 20, n) })
	referees := s.simulate("", []int{5, 10, 25}, seeds, func(n int, _ int64) scenario.Scenario { return s.refereed(250+n, n, 250) })
	return func(f *Findings) {
		f.test("Fig. 15a", "Throughput with 250 players over 50, 20 referees", falls, players.trend(throughput), "")
		f.test("Fig. 15b", "Throughput with 25 referees over 5, 250 players", rises, referees.trend(throughput), "")
		f.plot("Fig. 15a: 20 referees", axis("players"), fromZero("writes a second"), lines(throughput, players)...)
		f.plot("Fig. 15b: 250 players", axis("referees"), fromZero("writes a second"), lines(throughput, referees)...)
	}
}
