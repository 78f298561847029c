// Package exhaust visits every state that package core can reach at one height,
// with four voters of which one is Byzantine, for a few rounds. It holds no rule
// of its own: core says what a voter signs, and what the signatures are worth.
//
// Each round has two new blocks of its own, and any block may be tried in any
// round. An honest voter may prepare a draft, which its leader may never sign. Beyond
// two rounds, an honest leader has one such draft a round, and one block that it signs. A voter
// may ignore anything, which covers a veto, and time out or restart at any moment.
//
// These reductions keep the search small, and lose no fork, conflict or broken promise:
//
//   - The network is the set of votes signed so far, with all that the Byzantine
//     voter could sign. Any subset can be shown to anyone at any later time, which
//     covers delay, loss, order and repeats. So a move, once possible, stays so.
//   - To decide, sync and sign is one move. A crash before the sync leaves what a
//     crash before the decision does, and a vote not yet signed is one not yet
//     delivered. What core does not ask to save is lost in a restart.
//   - A quiet move gives others nothing to use: entering a round, a restart, a
//     timeout of the last round. It can wait until just before that voter's next
//     vote, so it is tried in every state but makes no state itself.
//   - Core only compares hashes, so a round's two blocks are interchangeable. The
//     first that an honest voter prepares is called A.
//   - Lineup judges every subset of votes. Voter is then shown one proof for each
//     round, block and verdict, refusals included, and promises that differ only in
//     who signed their proofs are one. This holds while Voter leaves signers to Lineup.
package exhaust

import (
	"fmt"
	"strings"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

// Harm is a kind of violation.
type Harm string

// What must never happen.
const (
	Fork          Harm = "fork"              // Lineup.Final accepts certificates for two blocks
	Conflict      Harm = "conflicting votes" // of one honest voter, over all its restarts
	BrokenPromise Harm = "broken promise"    // one that does not follow the last on disk
	Wedge         Harm = "wedge"             // the honest voters alone can no longer make a block final
)

// Options bound a search.
type Options struct {
	// Rounds is how many rounds are played, from 1 to 4.
	Rounds chain.Round
	// Seek, if set, is the only harm that ends the search.
	Seek Harm
}

// Result is what a search saw.
type Result struct {
	States int
	// Violation is nil if the search came to its end.
	Violation *Violation
}

// Violation is a harm, and a way to it with the fewest honest votes.
type Violation struct {
	Harm  Harm
	Trace []string
}

func (v *Violation) String() string { return string(v.Harm) + "\n  " + strings.Join(v.Trace, "\n  ") }

// Search tries each place of the Byzantine voter in the order of leaders, with
// and without fast finality.
func Search(opts Options) (Result, error) {
	if opts.Rounds < 1 || opts.Rounds > maxRounds {
		return Result{}, fmt.Errorf("cannot search %d rounds: ask for 1 to %d", opts.Rounds, maxRounds)
	}
	var searches []*search
	for _, fast := range []bool{true, false} {
		for byzantine := range chain.MemberID(voters) {
			searches = append(searches, newSearch(opts, newLineup(fast, 1, 1, 1, 1), byzantine))
		}
	}
	return run(searches...), nil
}

func newLineup(fast bool, weights ...chain.Power) *core.Lineup {
	all := chain.NewVoters(weights)
	return &core.Lineup{Height: 1, Voters: all, Leaders: all.IDs(), Fast: fast}
}

// run deepens the searches in step, so that the first trace is the shortest of all.
func run(searches ...*search) (r Result) {
	for before := -1; r.States > before; {
		before = r.States
		for _, s := range searches {
			r.States += len(s.levels[len(s.levels)-1])
			if r.Violation = s.deepen(); r.Violation != nil {
				return r
			}
		}
	}
	return r
}
