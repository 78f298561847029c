package goore

import "github.com/renown-bft/renown/internal/consensus/fixed"

const half = fixed.One / 2

// Automaton is a player: two actions, and linear reward-inaction learning.
type Automaton struct {
	// Yes is its chance of saying yes.
	Yes fixed.Num
}

// Start gives the automaton of a player that holds the opinion.
func (p *Params) Start(o Opinion) Automaton {
	switch o {
	case Valid:
		return Automaton{p.StartValid}
	case Invalid:
		return Automaton{p.StartInvalid}
	}
	return Automaton{half}
}

// Choose draws an action.
func (a Automaton) Choose(dice *Dice) (yes bool) { return dice.Hits(a.Yes) }

// Reward is equation 1. There is no penalty, since b of equation 2 is zero.
func (a *Automaton) Reward(yes bool, rate fixed.Num) {
	if yes {
		a.Yes += rate.Mul(fixed.One - a.Yes)
	} else {
		a.Yes -= rate.Mul(a.Yes)
	}
}

// Entropy is one automaton's term of equation 5, in nats.
func (a Automaton) Entropy() fixed.Num {
	no := fixed.One - a.Yes
	return -a.Yes.Mul(fixed.Ln(a.Yes)) - no.Mul(fixed.Ln(no))
}
