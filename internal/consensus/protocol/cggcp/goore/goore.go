// Package goore is the Goore game between one referee and its players, as
// CGG-CP plays it over a block (sections 2.3 and 4 of the paper).
//
// Each player is a learning automaton that says yes or no. The referee rewards
// all of them with a chance that peaks at the share of yes that it wants. The
// package knows nothing of messages or time: an agent carries the moves, and
// Play runs a whole game in place.
package goore

import "github.com/renown-bft/renown/internal/consensus/fixed"

// Opinion is what a member's own check made of a block.
type Opinion int8

// The opinions.
const (
	None Opinion = iota // the check did not end in time
	Valid
	Invalid
)

// OpinionOf is the opinion of a check that ended.
func OpinionOf(valid bool) Opinion {
	if valid {
		return Valid
	}
	return Invalid
}

// Known reports whether o is one of the three opinions.
func (o Opinion) Known() bool { return o >= None && o <= Invalid }

// Params are the constants of a game.
type Params struct {
	// StartValid and StartInvalid are a player's first chance of saying yes.
	StartValid, StartInvalid fixed.Num
	// Approve and Reject are λ*, the share of yes that a referee wants.
	Approve, Reject fixed.Num
	// Base, Peak and Width are c, a and b of equation 4.
	Base, Peak, Width fixed.Num
	// Rate is a of equation 1.
	Rate fixed.Num
	// Entropy is the mean below which the game has converged.
	Entropy   fixed.Num
	MaxRounds int
	// SilentRounds in a row drop a player.
	SilentRounds int
}

// Table2 gives the paper's parameters. It leaves SilentRounds open, which is ours.
func Table2() Params {
	return Params{
		StartValid: fixed.Ratio(8, 10), StartInvalid: fixed.Ratio(2, 10),
		Approve: fixed.Ratio(9, 10), Reject: fixed.Ratio(1, 10),
		Peak: fixed.Ratio(9, 10), Width: fixed.Ratio(1, 16),
		Rate: fixed.Ratio(15, 100), Entropy: fixed.Ratio(1, 100), MaxRounds: 500, SilentRounds: 3,
	}
}

// Performance is G of equation 4: the chance of a reward when a share of the
// players said yes, and the referee wants the target.
func (p *Params) Performance(target, share fixed.Num) fixed.Num {
	miss := target - share
	return p.Base + p.Peak.Mul(fixed.Exp(-miss.Mul(miss).Div(p.Width)))
}
