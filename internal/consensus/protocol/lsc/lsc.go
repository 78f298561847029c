// Package lsc is Localized State-Change consensus (Zamir and Nojournian, 2022).
// Beside ordinary transactions, members agree on the state of points in the
// world: "road 17 is blocked".
//
// An agent whose reading (reading.go) differs from the ledger (points.go) signs
// a change (change.go) and sends it to its L nearest (position.go,
// originator.go). Each co-signs or denies it by its own reading (witness.go).
// With h signatures (threshold.go) it goes into a block, and every voter checks
// it (admit.go). Agreed changes raise trust and denied ones lower it (trust.go),
// and the best trusted lead (leader.go).
//
// Where it departs from the paper, and why:
//   - A block is final by the core's quorum. Two majorities may share only a liar.
//   - The election is the core's round change, in an order that the ledger gives.
//   - Trust is one figure on the ledger, not one for each pair of agents: every
//     voter must arrive at the same h. The paper does not print its function.
//   - h has a floor and a cap. The formula alone reaches 0.
//   - A change names the version that it replaces, so that it cannot be replayed.
//   - The originator, not the h-th signer, takes a change to the leader. Every
//     branch of the paper's tree would send a copy to every voter.
//   - One witness's word costs nobody trust: it takes h signed denials. A witness
//     first waits for its own sensor, or whoever saw a real change first would
//     be denied by all who had not seen it yet.
//   - An agent is close enough to a point if it has a fresh reading of it.
//     Positions are the agents' own word, so they only steer messages.
//   - A message costs no trust, since the chain cannot prove that it was sent.
//     Each sender has an allowance instead (flood.go).
package lsc

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// Definition describes the protocol.
func Definition() *protocol.Definition {
	const day = 24 * 60 * 60 * 1000
	return &protocol.Definition{
		Name:    "lsc",
		Summary: "all members vote; nearby agents attest the state of points in the world",
		Settings: []protocol.Setting{
			{Name: "nearest", Default: 8, Min: 1, Max: chain.MaxMembers, Doc: "L, how many of the nearest agents are sent a change"},
			{Name: "signers_divisor", Default: 4, Min: 1, Max: chain.MaxMembers, Doc: "h is the members over this, times the originator's distrust"},
			{Name: "min_signers", Default: 2, Min: 1, Max: 500, Doc: "the least h, the originator included"},
			{Name: "max_signers", Default: 16, Min: 1, Max: 500, Doc: "the greatest h, and the most signers that a change records"},
			{Name: "fresh_ms", Default: 30_000, Min: 2, Max: day, Doc: "how long a reading counts"},
			{Name: "grace_ms", Default: 2000, Min: 0, Max: day, Doc: "how long a witness waits for its own sensor before it denies"},
			{Name: "move_ms", Default: 1000, Min: 1, Max: day, Doc: "the pause between two positions of one agent"},
			{Name: "tolerance_thousandths", Default: 1000, Min: 0, Max: int64(maxCoordinate), Doc: "how far apart two agents may place one point"},
			{Name: "max_points", Default: 1024, Min: 1, Max: 10_000, Doc: "points that the ledger holds; beyond them it forgets the longest unchanged"},
			{Name: "open_changes", Default: 32, Min: 1, Max: 1024, Doc: "undecided changes that a witness holds for each originator"},
			{Name: "changes_per_second", Default: 200, Min: 4, Max: 100_000, Doc: "changes that a witness takes up from one sender"},
			{Name: "alpha_ppm", Default: 300_000, Min: 0, Max: 999_998, Doc: "above this an agent is good"},
			{Name: "beta_ppm", Default: -300_000, Min: -999_998, Max: 0, Doc: "below this an agent is bad"},
			{Name: "epsilon_ppm", Default: 100_000, Min: 1, Max: 999_999, Doc: "the band at each end in which steps shrink to nothing"},
			{Name: "eta_ppm", Default: 10_000, Min: 1, Max: 999_999, Doc: "the smallest step of trust"},
			{Name: "theta_ppm", Default: 50_000, Min: 1, Max: 999_999, Doc: "a newcomer's step of trust"},
			{Name: "kappa_ppm", Default: 90_000, Min: 1, Max: 999_999, Doc: "the largest step of trust"},
			{Name: "penalty_steps", Default: 4, Min: 1, Max: 100, Doc: "steps down for a denied change or a proven fault"},
			{Name: "mute_ppm", Default: 200_000, Min: 0, Max: 500_000, Doc: "the trust T below which an agent's changes are dropped"},
			{Name: "probation_blocks", Default: 8, Min: 1, Max: 1_000_000, Doc: "blocks that a first probation lasts at least"},
			{Name: "probation_ms", Default: 4000, Min: 1, Max: day, Doc: "block time that a first probation lasts at least"},
			{Name: "max_doublings", Default: 10, Min: 0, Max: 15, Doc: "how often repeats can double a probation"},
			{Name: "forgive_turns", Default: 100, Min: 1, Max: 1_000_000, Doc: "blocks led that undo one failed turn"},
		},
		New: newRules,
	}
}

type rules struct {
	nearest                         int
	divisor, minSigners, maxSigners int
	fresh, grace, move, drift       time.Duration
	tolerance                       Coordinate
	maxPoints, openChanges          int
	changesPerSecond                int

	curve        curve
	penaltySteps int
	muteBelow    int64 // T, in millionths

	probation                protocol.Wait
	maxStrikes, forgiveTurns int
}

func newRules(c protocol.Config) (protocol.Protocol, error) {
	s := c.Settings
	ms := func(name string) time.Duration { return time.Duration(s[name]) * time.Millisecond }
	r := &rules{
		nearest: int(s["nearest"]), divisor: int(s["signers_divisor"]), minSigners: int(s["min_signers"]), maxSigners: int(s["max_signers"]),
		fresh: ms("fresh_ms"), grace: ms("grace_ms"), move: ms("move_ms"), drift: c.Timing.Drift,
		tolerance: Coordinate(s["tolerance_thousandths"]), maxPoints: int(s["max_points"]),
		openChanges: int(s["open_changes"]), changesPerSecond: int(s["changes_per_second"]),
		curve: curve{
			alpha: trust(s["alpha_ppm"]), beta: trust(s["beta_ppm"]), epsilon: trust(s["epsilon_ppm"]),
			eta: trust(s["eta_ppm"]), theta: trust(s["theta_ppm"]), kappa: trust(s["kappa_ppm"]),
		},
		penaltySteps: int(s["penalty_steps"]), muteBelow: s["mute_ppm"],
		probation:  protocol.FirstProbation(c),
		maxStrikes: int(s["max_doublings"]) + 1, forgiveTurns: int(s["forgive_turns"]),
	}
	switch {
	case r.minSigners > r.maxSigners:
		return nil, fmt.Errorf("min_signers is %d: want at most max_signers, %d", r.minSigners, r.maxSigners)
	case 2*r.grace > r.fresh:
		return nil, fmt.Errorf("grace_ms is %d: want at most half of fresh_ms, %d, or readings go stale before they can deny", s["grace_ms"], s["fresh_ms"])
	}
	return r, r.curve.check()
}
