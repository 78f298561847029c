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
	slowness   int // under rules 1
	strikes    int
	offence    offence
	offendedAt chain.Height
	// probation is what it has left to serve, and forgiveness how long it must
	// then stay in good standing to lose a strike.
	probation, forgiveness protocol.Wait
	// failedAt is the last block to show that it failed a turn, offence or not, and
	// report its word on the others. Both come with rules 2.
	failedAt chain.Height
	report   report
}

func (m *record) silent() bool { return m.silentFrom > 0 }

func (m *record) good() bool { return !m.silent() && m.probation.Over() }

// blameless reports whether nothing is held against the member, but perhaps that it
// has not been heard since a turn that it failed.
func (m *record) blameless() bool {
	return m.probation.Over() && (!m.silent() || !m.missing && m.silentFrom > m.offendedAt && m.failedAt > 0)
}

// judge moves a record on by one block, which shows any offence to lie at h.
func (r *rules) judge(m *record, c protocol.Conduct, found offence, h chain.Height) {
	if found != noOffence {
		r.strike(m, found, h)
	}
	m.missing, m.silentFrom = c.Missing, 0
	if c.Missing || c.Answered < max(m.offendedAt, m.failedAt) {
		m.silentFrom = c.Answered + 1
	}

	var change credit.Credit
	switch {
	case found == provenFault:
		change = -credit.Max
	case found != noOffence || c.Missing:
		change = -r.lapse
	case m.blameless() && c.Act != protocol.NotAsked:
		change = 2 * credit.Unit(r.k)
	}
	m.score = m.score.After(r.k, change)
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

// offenceIn holds a failed turn against its leader only if the voters of the round that
// succeeded signed that it had time enough. Their certificate comes one block later.
func offenceIn(m *record, c protocol.Conduct, h chain.Height, hadTime bool) offence {
	failedBefore := m.failedAt > 0 && m.failedAt == h-1
	if c.Act == protocol.FailedToLead {
		m.failedAt = h
	} else if c.Overran {
		m.failedAt = h - 1
	}
	switch {
	case c.Act == protocol.Faulty:
		return provenFault
	case hadTime && failedBefore:
		return failedTurn
	case hadTime && c.Overran:
		return overranTurn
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
