// Package sppbft is SP-PBFT: Shen and Li, "Fibonacci Group Consensus Algorithm
// Based on Node Evaluation Mechanisms", Electronics 12 (2023), 3592,
// https://doi.org/10.3390/electronics12173592.
//
// Members are ranked by a value (value.go) of which a hash puzzle (puzzle.go) is
// one part, and cut into Fibonacci groups. The first half of each group votes,
// and the groups' heads lead (groups.go). The optimistic mode is the star with
// fast finality; the pessimistic mode is the replica's fall-back to the mesh.
//
// Departures from the paper:
//   - It makes a block final at 2f+1 first-phase votes and discards it in a view
//     change, which forks. Here that takes every voter, or else a commit phase.
//   - 2f+1 is no quorum for most sizes of committee; the core's quorum is used.
//   - The printed vote credit is the same for every member and saturates. Ours is
//     each member's own, over its last few seats.
//   - A clock cannot be checked, so the puzzle counts attempts. Its target is the
//     height's seed, as a leader could grind the last block's hash.
//   - A low rank keeps nobody out, so missed seats and proven faults bench (bench.go).
//   - A group's head is its top rank, whom a vote weighted by value would choose.
//   - It draws every block. Here a sound committee serves a short term, since
//     each hand-over is a moment in which deaths count against two committees.
//   - The highest value may lead again and again, and so censor. Under rules 2 a
//     term's leader stands back for the next f terms.
package sppbft

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

const maxWindow = 16

// Definition describes the protocol.
func Definition() *protocol.Definition {
	const hour = 60 * 60 * 1000
	return &protocol.Definition{
		Name: "sp-pbft", Summary: "half of each Fibonacci group votes, ranked by conduct and a puzzle",
		Committee: true, New: newRules,
		Settings: []protocol.Setting{
			{Name: "window", Default: 4, Min: 1, Max: maxWindow, Doc: "the seats and blocks that a value looks back on"},
			{Name: "target_interval_ms", Default: 1000, Min: 1, Max: hour, Doc: "the block interval that earns a leader an account credit of 1"},
			{Name: "max_account_ppm", Default: 2_000_000, Min: 1_000_000, Max: 10_000_000, Doc: "the most account credit that a quick leader earns"},
			{Name: "puzzle_digits", Default: 1, Min: 1, Max: 4, Doc: "hexadecimal digits that the puzzle must match"},
			{Name: "bench_after", Default: 3, Min: 1, Max: 1000, Doc: "missed seats in a row that bench a member"},
			{Name: "bench_blocks", Default: 20, Min: 1, Max: 1_000_000, Doc: "the length of a first bench"},
			{Name: "bench_doublings", Default: 4, Min: 0, Max: 20, Doc: "how often repeats can double a bench"},
			{Name: "term_blocks", Default: 50, Min: 0, Max: 1_000_000, Doc: "blocks after which a sound committee is redrawn"},
			{Name: "term_ms", Default: 1000, Min: 0, Max: hour, Doc: "block time after which it is redrawn, if that comes first"},
		},
	}
}

type rules struct {
	window                     int
	targetInterval             time.Duration
	maxAccount                 fixed.Num
	puzzleDigits               int
	benchAfter, benchDoublings int
	benchBlocks, termBlocks    chain.Height
	termTime                   time.Duration
}

func newRules(c protocol.Config) (protocol.Protocol, error) {
	s := c.Settings
	return &rules{
		window: int(s["window"]), targetInterval: time.Duration(s["target_interval_ms"]) * time.Millisecond,
		maxAccount: fixed.FromPPM(s["max_account_ppm"]), puzzleDigits: int(s["puzzle_digits"]),
		benchAfter: int(s["bench_after"]), benchBlocks: chain.Height(s["bench_blocks"]), benchDoublings: int(s["bench_doublings"]),
		termBlocks: chain.Height(s["term_blocks"]), termTime: time.Duration(s["term_ms"]) * time.Millisecond,
	}, nil
}
