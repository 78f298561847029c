package reproduce

import (
	"context"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/lab"
	"github.com/renown-bft/renown/internal/lab/report"
	"github.com/renown-bft/renown/internal/lab/trial"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

const upperRoles = 3

func clusters(u int) map[string]int64 { return map[string]int64{"clusters": int64(u)} }

// treeMessages is section 4.2.1.
func treeMessages(s *study) func(*Findings) {
	const u = 3
	sizes := []int{21, 30, 60, 99}
	tree, mesh := s.counted("crhcm", sizes, clusters(u)), s.counted("pbft", sizes, nil)
	return func(f *Findings) {
		formula := func(members int) float64 { return float64(u * (6 + 6*(members/u-upperRoles))) }
		published := report.Series{Name: "u(6+6n)", Reference: true}
		for _, members := range sizes {
			published.Add(float64(members), lab.SpreadOf(formula(members)))
		}
		f.test("Fig. 10", "Messages of a block at 99 members, u(6+6n)", exactly(formula(99)), tree.at(99, consensus),
			"We add 4u−3: the leader's request, which the paper does not count, and a phase that certifies across clusters, without which it is unsafe.")
		f.test("Fig. 10", "Messages a member at 99, over those at 30", about(formula(99)/99/(formula(30)/30)),
			tree.change(30, 99, func(r trial.Figures) float64 { return consensus(r) / r.Voters }), "")
		f.test("Fig. 10", "Messages over PBFT's, at 99 members", muchLower, tree.against(mesh, consensus, 99)[0], "")
		f.plot("Fig. 10: messages by size, three clusters", axis("members"), logAxis("consensus messages a block"), append(lines(consensus, tree, mesh), published)...)
	}
}

// These size the network of Fig. 11. The paper's formula is whole for four clusters.
const (
	treeClusters, treeLower = 4, 7
	treeMembers             = treeClusters * (treeLower + upperRoles)
	treeTolerated           = (3*treeClusters*treeLower - 2*treeClusters) / 4
	treeBlocks              = 5
)

// killLower plays a run in which some of the first block's lower members are
// dead. They are drawn by lot, or else placed where they do the least harm.
func killLower(ctx context.Context, seed int64, rules scenario.Rules, dead int, best bool) (trial.Figures, error) {
	plan := trial.Setup("crhcm", trial.LAN, treeMembers, 1, 1)
	plan.Seed, plan.Settings, plan.Rules = seed, clusters(treeClusters), scenario.PaperRules
	scout, err := sim.Run(ctx, plan, sim.Options{})
	if err != nil {
		return trial.Figures{}, err
	}
	first, err := scout.State.Chain.Start(chain.Updates{})
	if err != nil {
		return trial.Figures{}, err
	}
	rule := first.LineupWith(chain.Updates{}).Paper
	var spare, needed []chain.MemberID
	for i, group := range rule.Groups {
		keep := 0
		if i < rule.Needed {
			keep = group.Needed
		}
		needed, spare = append(needed, group.Members[:keep]...), append(spare, group.Members[keep:]...)
	}
	lower, nodes := slices.Concat(spare, needed), trial.Draw(seed, len(spare)+len(needed), dead)
	for i, place := range nodes {
		if nodes[i] = scout.Nodes[lower[place]]; best {
			nodes[i] = scout.Nodes[lower[i]]
		}
	}
	plan.Rules, plan.Blocks = rules, treeBlocks
	trial.Kill(&plan, nodes)
	return play(ctx, plan)
}

// treeTolerance is section 4.2.2.
func treeTolerance(s *study) func(*Findings) {
	seeds, counts := scale(s, 5, 30), []int{0, 10, 13, 14, 16, treeTolerated}
	kill := func(name string, rules scenario.Rules, counts []int, best bool) sweep[trial.Figures] {
		return newSweep(name, counts, func(dead int) []trial.Figures {
			return lab.Seeds(&s.Plan, seeds, 100*treeMembers*treeMembers, func(ctx context.Context, seed int64) (trial.Figures, error) {
				return killLower(ctx, seed, rules, dead, best)
			})
		})
	}
	theirs, ours := kill("paper's rule", scenario.PaperRules, counts, false), kill("our rule", scenario.OwnRules, counts, false)
	placed := kill("", scenario.PaperRules, []int{treeTolerated}, true)
	return func(f *Findings) {
		f.method("Fig. 11 kills lower members of %d clusters with %d each, of whom the paper tolerates (3un−2u)/4 = %d, and asks for %d blocks, over %d seeds.",
			treeClusters, treeLower, treeTolerated, treeBlocks, seeds)
		firstBlock := func(r trial.Figures) float64 { return 100 * trial.Count(r.Blocks > 0) }
		claim := func(text string) string { return fmt.Sprintf(text, treeTolerated) + ", % of runs" }
		f.test("Fig. 11", claim("A first block with %d dead at best, paper's rule"), all, placed.at(treeTolerated, firstBlock), "")
		f.test("Fig. 11", claim("Five blocks with %d dead at best, paper's rule"), all, placed.at(treeTolerated, carriesOn),
			"The lower layers are drawn anew for each block, so the best placement does not last.")
		f.test("Fig. 11", claim("Five blocks with %d dead at random, paper's rule"), all, theirs.at(treeTolerated, carriesOn),
			"The formula counts the most harmless placement: half of the clusters wholly dead, and just under half of each other.")
		f.test("Fig. 11", claim("Five blocks with %d dead at random, our rule"), all, ours.at(treeTolerated, carriesOn),
			"Our quorum is over two thirds of all voters. No safe rule tolerates more Byzantine members than a third.")
		series := lines(carriesOn, theirs, ours)
		for _, line := range series {
			for i := range line.Points {
				line.Points[i].Y = lab.SpreadOf(line.Points[i].Y.Mean)
			}
		}
		f.plot("Fig. 11: fault tolerance, dead drawn by lot", axis("dead lower members, of 28 (40 members in all)"), fromZero("runs that commit five blocks, %"), series...)
	}
}

// treeSpeed is section 4.2.3.
func treeSpeed(s *study) func(*Findings) {
	each, sizes := scale(s, []int{10, 40, 100}, []int{10, 20, 40, 60, 80, 100}), []int{30, 60, 99}
	var byClusters []sweep[trial.Figures]
	for u := 1; u <= 3; u++ {
		byClusters = append(byClusters, s.simulate(fmt.Sprint("u = ", u), each, scale(s, 3, 10), func(size int, _ int64) scenario.Scenario {
			plan := trial.Setup("crhcm", trial.LAN, u*size, scale(s, 4, 24), inFlight)
			plan.Settings = clusters(u)
			return plan
		}))
	}
	tree, mesh := s.bySize("crhcm", sizes, clusters(3)), s.bySize("pbft", sizes, nil)
	return func(f *Findings) {
		f.test("Fig. 12", "Throughput of three clusters of 100, over three of 10", falls, byClusters[2].trend(throughput), "")
		f.test("Fig. 12", "Throughput of three clusters over one, at the worst size", fallsSlightly, least(byClusters[2].against(byClusters[0], throughput, each...)...),
			"Our clusters agree on one block, whose certificate every member checks in full. The paper's decide side by side.")
		f.test("Fig. 13", "Throughput over PBFT's, at 99 members", muchHigher, tree.against(mesh, throughput, 99)[0], sameCosts)
		f.plot("Fig. 12: throughput by clusters", axis("members in each cluster"), fromZero("writes a second"), lines(throughput, byClusters...)...)
		f.plot("Fig. 13: throughput by size, three clusters", axis("members"), fromZero("writes a second"), lines(throughput, tree, mesh)...)
	}
}
