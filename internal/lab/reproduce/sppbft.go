package reproduce

import (
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// bySize sweeps a protocol without faults over the number of members.
func (s *study) bySize(protocol string, sizes []int, settings map[string]int64) sweep[trial.Figures] {
	return s.simulate(protocol, sizes, scale(s, 3, 10), func(members int, _ int64) scenario.Scenario {
		plan := trial.Setup(protocol, trial.LAN, members, scale(s, 6, 24), inFlight)
		plan.Settings = settings
		return plan
	})
}

// counted sweeps a protocol without jitter, so that no message of a block is overtaken and left out.
func (s *study) counted(protocol string, sizes []int, settings map[string]int64) sweep[trial.Figures] {
	return s.simulate(protocol, sizes, 2, func(members int, _ int64) scenario.Scenario {
		plan := trial.Setup(protocol, trial.LAN, members, 3, 1)
		plan.Settings, plan.Network.Jitter = settings, 0
		return plan
	})
}

// spSizes is sections 3.2.1, 3.2.2 and 3.2.4.
func spSizes(s *study) func(*Findings) {
	sizes := scale(s, []int{10, 20, 40, 70, 100}, []int{10, 20, 30, 40, 50, 60, 70, 80, 90, 100})
	sp, plain := s.bySize("sp-pbft", sizes, nil), s.bySize("pbft", sizes, nil)
	star, mesh := s.counted("sp-pbft", []int{100}, nil), s.counted("pbft", []int{100}, nil)
	return func(f *Findings) {
		f.test("Fig. 6", "Throughput at 100 members, over that at 10", falls, sp.trend(throughput), "")
		f.test("Fig. 6", "Throughput over PBFT's, at the worst size", higher, least(sp.against(plain, throughput, sizes...)...), sameCosts)
		f.test("Fig. 7", "Latency at 100 members, over that at 10", rises, sp.trend(latency), "")
		f.test("Fig. 7", "Latency over PBFT's, at the worst size", lower, greatest(sp.against(plain, latency, sizes...)...), sameCosts)
		f.test("Fig. 7", "That ratio at 100 members, over that at 10", falls, sp.trendAgainst(plain, latency), sameCosts)
		f.test("§3.2.4", "Messages of a block, over 3c−3 for c voters", exactly(1), star.at(100, func(r trial.Figures) float64 { return consensus(r) / (3*r.Voters - 3) }), "")
		f.test("§3.2.4", "PBFT's messages at 100 members, 2N²−2N", exactly(2*100*100-2*100), mesh.at(100, consensus), "")
		f.plot("Fig. 6: throughput by size", axis("members"), fromZero("writes a second"), lines(throughput, sp, plain)...)
		f.plot("Fig. 7: latency by size", axis("members"), fromZero("median latency, ms"), lines(latency, sp, plain)...)
	}
}

// spFaults is section 3.2.3.
func spFaults(s *study) func(*Findings) {
	const members = 100
	counts, seeds, placements := scale(s, []int{5, 15, 30}, []int{5, 10, 15, 20, 25, 30}), scale(s, 5, 20), scale(s, 12, 50)
	silent := func(protocol string, rules scenario.Rules, counts []int, seeds, blocks int) sweep[trial.Figures] {
		return s.simulate(protocol, counts, seeds, func(count int, seed int64) scenario.Scenario {
			plan := trial.Setup(protocol, trial.LAN, members, blocks, trial.Clients)
			plan.Rules = rules
			trial.Kill(&plan, trial.Draw(seed, members, count))
			return plan
		})
	}
	blocks, edge := scale(s, 12, 60), []int{33, 34}
	sp, plain := silent("sp-pbft", scenario.PaperRules, counts, seeds, blocks), silent("pbft", scenario.OwnRules, counts, seeds, blocks)
	theirs, ours := silent("sp-pbft", scenario.PaperRules, edge, placements, 4), silent("sp-pbft", scenario.OwnRules, edge, placements, 4)
	control := silent("pbft", scenario.OwnRules, edge, 2, 2)
	return func(f *Findings) {
		f.method("The paper does not say what its Byzantine members do. Ours are silent from the start, and drawn by lot from 100. "+
			"Figs. 8 and 9 run SP-PBFT under the paper's own finality rule, for %d blocks over %d seeds; a run that halts has no throughput and no latency. "+
			"33 and 34 are tried in %d placements. The time of a block stands for the paper's delay.", blocks, seeds, placements)
		const seats = "Only 53 of the 100 vote. What counts is how many of the silent are seated, and that is over or under a third by luck."
		f.test("Fig. 8", "Delay with 30 Byzantine, over that with 5", rises, sp.trend(blockTime),
			"Under the paper's rule silent voters cost no time while 2f+1 answer. A silent leader does, and these short runs seldom meet one.")
		f.test("Fig. 8", "Delay over PBFT's, at the worst count", lower, greatest(sp.against(plain, blockTime, counts...)...),
			"A few timeouts for silent leaders outweigh all else in a short run, and fall by luck.")
		f.test("Fig. 9", "Throughput with 30 Byzantine, over that with 5", falls, sp.trend(throughput), "")
		f.test("Fig. 9", "Throughput over PBFT's, at the worst count", higher, least(sp.against(plain, throughput, counts...)...),
			"Some committees seat too many of the silent and halt, and timeouts for silent leaders fall by luck.")
		f.test("§3.2.3", "Runs that commit with 33 Byzantine, paper's rule, %", all, theirs.at(33, carriesOn), seats)
		f.test("§3.2.3", "Runs that commit with 34 Byzantine, paper's rule, %", none, theirs.at(34, carriesOn), seats)
		f.test("§3.2.3", "Runs that commit with 33 Byzantine, our rule, %", all, ours.at(33, carriesOn), seats)
		f.test("§3.2.3", "Runs that commit with 34 Byzantine, our rule, %", none, ours.at(34, carriesOn), seats)
		f.test("§3.2.3", "PBFT runs that commit with 33, less those with 34, %", all, lab.SpreadOf(control.at(33, carriesOn).Mean-control.at(34, carriesOn).Mean), "")
		f.plot("Fig. 8: delay by Byzantine members", axis("silent members of 100"), logAxis("time of a block, ms"), lines(blockTime, sp, plain)...)
		f.plot("Fig. 9: throughput by Byzantine members", axis("silent members of 100"), logAxis("writes a second"), lines(throughput, sp, plain)...)
	}
}
