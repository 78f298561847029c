// Package crhcm is the cluster reputation-based hierarchical consensus model of
// Jiang and Guan (2023). All members vote but the volatile, through a tree of
// clusters whose relays are the best reputed.
//
// Each block updates a member's history (history.go, equation 1), its
// reputation (reputation.go, equations 2 to 5) and its volatility with the
// Markov chain over it (volatility.go, equations 6 to 8). Algorithm 1 then
// excludes some members (exclusion.go) and forms clusters of the rest
// (clusters.go). The phases of section 3.4 are route.Tree.
//
// We depart from the paper as follows.
//
//   - Finality is the core's. Half of each cluster and half of the clusters are
//     majorities, and two majorities may share only a liar.
//   - Conduct is what the chain proves, not what primaries report. So W is not a
//     count of bad messages but a weight for each kind of lapse.
//   - As printed, equation 2 rewards abnormal rounds. We negate it.
//   - Equation 5 takes the spread of the global reputations, which equation 4
//     divides by it, and not of the last round's changes.
//   - Volatility grades the undamped change, or an outlier could do no wrong.
//   - Three abnormal rounds in a row are violent, and so are three failed turns
//     in a row. Otherwise a crashed member stays for dozens of rounds, and one
//     that votes but never proposes stays for ever.
//   - The excluded return, as moderate; otherwise no transition to violent is
//     ever on record and the prediction cannot fire. A prediction that excludes
//     uses up one such transition, or it would repeat for ever.
//   - The master supervisor leads, and its role rotates among the supervisors.
//     Under rules 2 a stand-in leads every eighth block, as they may all be censors.
package crhcm

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

const million = 1_000_000

// Definition describes the protocol.
func Definition() *protocol.Definition {
	return &protocol.Definition{
		Name:      "crhcm",
		Summary:   "all but the volatile vote, through a tree of clusters",
		Committee: true,
		Settings: []protocol.Setting{
			{Name: "sigma_ppm", Default: 130_000, Min: 0, Max: million, Doc: "weight in the history of a round with a proven fault"},
			{Name: "beta_ppm", Default: 200_000, Min: 0, Max: million, Doc: "weight in the history of any abnormal round"},
			{Name: "lambda_ppm", Default: 670_000, Min: 0, Max: million, Doc: "weight in the history of a round spent missing"},
			{Name: "a_ppm", Default: 2 * million, Min: 1000, Max: 100 * million, Doc: "a primary's reward for a normal round; others get half"},
			{Name: "b_ppm", Default: million, Min: 100_000, Max: 10 * million, Doc: "stretches the curve by which history raises a penalty"},
			{Name: "eta_ppm", Default: 80_000, Min: 0, Max: 10 * million, Doc: "how strongly distance from the mean damps a change"},
			{Name: "tau", Default: 20, Min: 2, Max: million, Doc: "a loss of tau times a is violent"},
			{Name: "start_min", Default: 2, Min: 0, Max: million, Doc: "least reputation that a new member draws"},
			{Name: "start_max", Default: 4, Min: 0, Max: million, Doc: "greatest reputation that a new member draws"},
			{Name: "w_failed_turn", Default: 2, Min: 1, Max: 16, Doc: "W for a failed turn to lead"},
			{Name: "w_missing", Default: 3, Min: 1, Max: 16, Doc: "W for a round spent missing"},
			{Name: "w_fault", Default: 4, Min: 1, Max: 16, Doc: "W for a proven fault"},
			{Name: "violent_streak", Default: 3, Min: 1, Max: million, Doc: "abnormal rounds, or failed turns, in a row that are violent"},
			{Name: "exclusion_blocks", Default: 20, Min: 1, Max: million, Doc: "blocks that a first exclusion lasts"},
			{Name: "max_doublings", Default: 10, Min: 0, Max: 20, Doc: "how often repeats can double an exclusion"},
			{Name: "cluster_size", Default: 10, Min: route.MinCluster, Max: chain.MaxMembers, Doc: "voters to a cluster, roughly"},
			{Name: "clusters", Default: 0, Min: 0, Max: chain.MaxMembers / route.MinCluster, Doc: "number of clusters, as far as each gets seven voters; 0 goes by cluster_size"},
		},
		New: func(c protocol.Config) (protocol.Protocol, error) { return newRules(c.Settings) },
	}
}

type rules struct {
	sigma, beta, lambda fixed.Num
	a, b, eta           fixed.Num
	// violentLoss is τ·a.
	violentLoss                   fixed.Num
	startMin, startMax            int64
	wFailedTurn, wMissing, wFault Weight
	violentStreak                 rounds
	exclusion                     chain.Height
	maxDoublings                  int64
	clusterSize, clusters         int
}

func newRules(s protocol.Settings) (*rules, error) {
	if s["start_min"] > s["start_max"] {
		return nil, fmt.Errorf("start_min is %d: want at most start_max, which is %d", s["start_min"], s["start_max"])
	}
	num := func(name string) fixed.Num { return fixed.FromPPM(s[name]) }
	return &rules{
		sigma: num("sigma_ppm"), beta: num("beta_ppm"), lambda: num("lambda_ppm"),
		a: num("a_ppm"), b: num("b_ppm"), eta: num("eta_ppm"),
		violentLoss: num("a_ppm").Mul(fixed.Int(s["tau"])),
		startMin:    s["start_min"], startMax: s["start_max"],
		wFailedTurn: Weight(s["w_failed_turn"]), wMissing: Weight(s["w_missing"]), wFault: Weight(s["w_fault"]),
		violentStreak: rounds(s["violent_streak"]),
		exclusion:     chain.Height(s["exclusion_blocks"]), maxDoublings: s["max_doublings"],
		clusterSize: int(s["cluster_size"]), clusters: int(s["clusters"]),
	}, nil
}
