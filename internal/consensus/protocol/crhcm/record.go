package crhcm

import (
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/fixed"
)

// record is all that the protocol remembers of one member.
type record struct {
	reputation reputation
	// change is Rc of the last round in which it was judged.
	change     fixed.Num
	history    history
	volatility markov
	// streak counts its abnormal rounds in a row, and failedTurns its turns.
	streak, failedTurns rounds
	// failedAt is the block whose turn it failed, until it has answered that
	// block; otherwise 0. It is most likely dead, though not yet missing.
	failedAt   chain.Height
	excluded   cause
	exclusions int64
}

// judge moves a record on by one round, and says whether that excludes it.
func (r *rules) judge(m *record, b behaviour, primary bool, among spread) cause {
	m.change = r.change(b.weight, primary, m.history)
	m.reputation = m.reputation.after(r.damping(m.reputation, among), m.change)
	m.history.add(b)
	if m.streak++; !b.abnormal() {
		m.streak = 0
	}
	if b.failedTurn {
		m.failedTurns++
	} else if b.led {
		m.failedTurns = 0
	}
	return r.verdict(m, b)
}

// counters lists the record's counts of rounds, in the order of their encoding.
func (m *record) counters() [15]*rounds {
	h, c := &m.history, &m.volatility.counts
	return [...]*rounds{
		&h.rounds, &h.faulty, &h.abnormal, &h.missing, &m.streak, &m.failedTurns,
		&c[0][0], &c[0][1], &c[0][2], &c[1][0], &c[1][1], &c[1][2], &c[2][0], &c[2][1], &c[2][2],
	}
}

func (m *record) encode(w *canon.Writer) {
	canon.Put(w, m.reputation)
	canon.Put(w, m.change)
	canon.Put(w, m.volatility.level)
	canon.Put(w, m.failedAt)
	canon.Put(w, m.excluded)
	canon.Put(w, m.exclusions)
	for _, n := range m.counters() {
		canon.Put(w, *n)
	}
}

// maxCount is beyond the reach of any chain, and leaves room to count on.
const maxCount = 1 << 62

func decodeRecord(in *canon.Reader, id int) record {
	m := record{
		reputation: canon.Get[reputation](in), change: canon.Get[fixed.Num](in), volatility: markov{level: canon.Get[level](in)},
		failedAt: canon.Get[chain.Height](in), excluded: canon.Get[cause](in), exclusions: canon.Get[int64](in),
	}
	ok := within(m.reputation, maxReputation) && within(m.volatility.level, violent) &&
		m.failedAt >= 0 && within(m.excluded, prediction) && within(m.exclusions, maxCount)
	for _, n := range m.counters() {
		*n = canon.Get[rounds](in)
		ok = ok && within(*n, maxCount)
	}
	if h := m.history; !ok || h.abnormal > h.rounds || max(h.faulty, h.missing) > h.abnormal {
		in.Fail(fmt.Errorf("the record of member %d is out of range", id))
		return record{}
	}
	return m
}

func within[T canon.Integer](v, most T) bool { return v >= 0 && v <= most }
