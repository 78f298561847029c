package lsc

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// trust is x, in millionths from -1 to 1. A newcomer has 0.
type trust int64

const fullTrust trust = 1_000_000

// ppm is the paper's T = (x+1)/2, in millionths.
func (x trust) ppm() int64 { return int64(x+fullTrust) / 2 }

// curve makes trust slow to regain and slow to lose: a good agent rises fast
// and falls slowly, and a bad one the reverse.
type curve struct{ alpha, beta, epsilon, eta, theta, kappa trust }

func (c curve) check() error {
	switch {
	case c.eta > c.theta || c.theta > c.kappa || c.kappa > c.epsilon:
		return fmt.Errorf("eta_ppm, theta_ppm, kappa_ppm and epsilon_ppm are %d, %d, %d and %d: want none above the next", c.eta, c.theta, c.kappa, c.epsilon)
	case c.alpha >= fullTrust-c.epsilon || c.beta <= c.epsilon-fullTrust:
		return fmt.Errorf("alpha_ppm is %d and beta_ppm %d: want both less than %d from 0, which is 1 less epsilon_ppm", c.alpha, c.beta, fullTrust-c.epsilon)
	}
	return nil
}

func (c curve) up(x trust) trust {
	switch {
	case x < c.beta:
		return x + c.eta + (c.theta-c.eta)*(x+fullTrust)/(c.beta+fullTrust)
	case x <= c.alpha:
		return x + c.theta
	case x <= fullTrust-c.epsilon:
		return x + c.theta + (c.kappa-c.theta)*(x-c.alpha)/(fullTrust-c.epsilon-c.alpha)
	}
	return x + c.kappa*(fullTrust-x)/c.epsilon
}

// down is up in a mirror.
func (c curve) down(x trust) trust {
	c.alpha, c.beta = -c.beta, -c.alpha
	return -c.up(-x)
}

// deed is what moves an agent's trust, from the least weighty.
type deed int8

const (
	noDeed deed = iota
	attested
	wasDenied
	provenFaulty
)

// weigh moves a member's trust by the weightiest of its deeds in one block.
func (r *rules) weigh(m *member, d deed, h chain.Height) {
	switch d {
	case noDeed:
		return
	case attested:
		m.trust = r.curve.up(m.trust)
	default:
		for range r.penaltySteps {
			m.trust = r.curve.down(m.trust)
		}
	}
	m.deed, m.deedAt = d, h
}

// muted says that a member's changes and denials are dropped. Its
// co-signatures still count, which is its way back.
func (s *state) muted(id chain.MemberID) bool { return s.members[id].trust.ppm() < s.rules.muteBelow }
