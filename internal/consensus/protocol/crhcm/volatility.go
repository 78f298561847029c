package crhcm

import "github.com/renown-bft/renown/internal/consensus/fixed"

// level is a member's volatility: the states of equation 7 and Table 1.
type level int8

const (
	slight level = iota
	moderate
	violent
	levels
)

func (l level) String() string { return [...]string{"slight", "moderate", "violent"}[l] }

// grade puts a change of reputation into the sets of section 3.2.
func (r *rules) grade(change fixed.Num) level {
	switch {
	case change >= -r.a:
		return slight
	case change > -r.violentLoss:
		return moderate
	}
	return violent
}

// markov is one member's chain of levels (equation 6). Each row of the counts,
// divided by its sum, is that row of equation 8.
type markov struct {
	level  level
	counts [levels][levels]rounds
}

func (m *markov) move(to level) {
	m.counts[m.level][to]++
	m.level = to
}

// predict gives the likeliest next level, and the calmer one of a tie.
func (m *markov) predict() level {
	row, likeliest := &m.counts[m.level], slight
	for l := range levels {
		if row[l] > row[likeliest] {
			likeliest = l
		}
	}
	return likeliest
}
