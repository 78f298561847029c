package crhcm

import "github.com/renown-bft/renown/internal/consensus/chain"

// cause is why a member is excluded.
type cause int8

const (
	notExcluded cause = iota
	heavyLoss
	abnormalStreak
	failedTurns
	prediction
)

// verdict moves a member to its level after a round, and says whether that
// excludes it (Algorithm 1, lines 2 to 5).
func (r *rules) verdict(m *record, b behaviour) cause {
	l, why := r.grade(m.change), notExcluded
	switch {
	case l == violent:
		why = heavyLoss
	case m.streak >= r.violentStreak:
		l, why = violent, abnormalStreak
	case b.failedTurn && m.failedTurns >= r.violentStreak:
		l, why = violent, failedTurns
	}
	m.volatility.move(l)
	if why == notExcluded && m.volatility.predict() == violent {
		// An excluded member makes no transitions that could outweigh this one.
		m.volatility.counts[l][violent]--
		why = prediction
	}
	return why
}

// exclude returns for how many blocks, which each repeat doubles.
func (r *rules) exclude(m *record, why cause) chain.Height {
	doublings := min(m.exclusions, r.maxDoublings)
	m.excluded = why
	m.exclusions++
	return r.exclusion << doublings
}

// readmit brings a member back as moderate. Its failed turns stand until it
// leads, since nothing else shows that it can.
func (m *record) readmit() {
	m.excluded, m.streak = notExcluded, 0
	if m.volatility.level == violent {
		m.volatility.move(moderate)
	}
	m.volatility.level = moderate
}
