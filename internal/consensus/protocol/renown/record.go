package renown

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
)

// offence is what earns a strike.
type offence int8

const (
	noOffence offence = iota
	failedTurn
	overranTurn
	slowTurns
	provenFault
)

// record is all that the protocol remembers of one member.
type record struct {
	score credit.Credit
	// priority is its claim to the next turn.
	priority chain.Power
	// silentFrom is the first block that it has not answered, if it is missing
	// or has not been heard since its last offence; otherwise 0.
	silentFrom chain.Height
	missing    bool
	slowness   int
	strikes    int
	offence    offence
	offendedAt chain.Height
	// probation is what it has left to serve, and forgiveness how long it must
	// then stay in good standing to lose a strike.
	probation, forgiveness protocol.Wait
}

func (m *record) silent() bool { return m.silentFrom > 0 }

func (m *record) good() bool { return !m.silent() && m.probation.Over() }

// judge moves a record on by one block, and reports whether it earned a strike.
// A slow turn is the leader's own fault only if blameSlow.
func (r *rules) judge(m *record, c protocol.Conduct, h chain.Height, took time.Duration, blameSlow bool) bool {
	r.serve(m, took)
	found := r.offenceIn(m, c, blameSlow)
	if found != noOffence {
		r.strike(m, found, h)
	}
	m.missing, m.silentFrom = c.Missing, 0
	if c.Missing || c.Answered < m.offendedAt {
		m.silentFrom = c.Answered + 1
	}

	var change credit.Credit
	switch {
	case found == provenFault:
		change = -credit.Max
	case found != noOffence || c.Missing:
		change = -r.lapse
	case m.good() && c.Act != protocol.NotAsked:
		change = 2 * credit.Unit(r.k)
	}
	m.score = m.score.After(r.k, change)
	return found != noOffence
}

func (r *rules) serve(m *record, took time.Duration) {
	if !m.good() {
		m.probation = m.probation.AfterBlock(took)
	} else if m.strikes > 0 {
		if m.forgiveness = m.forgiveness.AfterBlock(took); m.forgiveness.Over() {
			m.strikes, m.forgiveness = m.strikes-1, r.forgiveness
		}
	}
}

func (r *rules) offenceIn(m *record, c protocol.Conduct, blameSlow bool) offence {
	if c.Dawdled && blameSlow {
		m.slowness += r.slowCost
	}
	switch {
	case c.Act == protocol.Faulty:
		return provenFault
	case c.Act == protocol.FailedToLead:
		return failedTurn
	case c.Overran:
		return overranTurn
	case m.slowness >= r.slowLimit:
		return slowTurns
	case c.Act == protocol.Led:
		m.slowness = max(m.slowness-1, 0)
	}
	return noOffence
}

// strike starts a probation, which never cuts short the one being served.
func (r *rules) strike(m *record, found offence, h chain.Height) {
	m.strikes = min(m.strikes+1, r.maxStrikes)
	if found == provenFault {
		m.strikes = r.maxStrikes
	}
	m.probation = m.probation.AtLeast(r.probation.Doubled(m.strikes - 1))
	m.offence, m.offendedAt, m.forgiveness, m.slowness = found, h, r.forgiveness, 0
}

// excuse takes a strike off everyone once a quorum has one. Over f honest
// weight has then failed, so the network is to blame, and probations must not
// go on doubling. A proven fault is never the network's.
func excuse(records []record, voters chain.Voters) {
	var struck chain.Power
	for _, id := range voters.IDs() {
		if records[id].strikes > 0 {
			struck += voters.Weight(id)
		}
	}
	if struck < voters.Quorum() {
		return
	}
	for _, id := range voters.IDs() {
		if m := &records[id]; m.strikes > 0 && m.offence != provenFault {
			m.strikes--
		}
	}
}
