package bwpbft

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

// level grades a behaviour, from 1, the weightiest, to levels (Table 3).
type level int8

const levels = 4

// behaviour is something that a block proves of a member. The numbers are hashed.
type behaviour int8

const (
	proposal behaviour = iota
	evidenceReport
	commitVote
	prepareVote
	standbyAnswer
	firstBallot

	equivocation // the first bad one
	invalidProposal
	invalidPrepare
	conflictingTimeouts
	failedTurn
	missing
	slowProposal

	behaviours
)

type description struct {
	name, phrase string
	// level is what AHP makes of the default matrices.
	level int64
}

func (b behaviour) about() description {
	return [behaviours]description{
		proposal:            {"proposal", "making a block", 1},
		evidenceReport:      {"evidence_report", "recording evidence", 1},
		commitVote:          {"commit_vote", "a commit vote", 2},
		prepareVote:         {"prepare_vote", "a prepare vote", 2},
		standbyAnswer:       {"standby_answer", "answering on standby", 3},
		firstBallot:         {"first_ballot", "a first ballot", 4},
		equivocation:        {"equivocation", "equivocation", 1},
		invalidProposal:     {"invalid_proposal", "an invalid proposal", 1},
		invalidPrepare:      {"invalid_prepare", "voting for an invalid block", 2},
		conflictingTimeouts: {"conflicting_timeouts", "conflicting timeouts", 2},
		failedTurn:          {"failed_turn", "a failed turn", 3},
		missing:             {"missing", "being missing", 3},
		slowProposal:        {"slow_proposal", "a slow proposal", 4},
	}[b]
}

// deeds is a set of behaviours: all good, or all bad.
type deeds int16

func (d deeds) with(b behaviour, shown bool) deeds {
	if shown {
		d |= 1 << b
	}
	return d
}

func (d deeds) bad() bool { return d >= 1<<equivocation }

func (d deeds) all() iter.Seq[behaviour] {
	return func(yield func(behaviour) bool) {
		for rest := uint16(d); rest != 0 && yield(behaviour(bits.TrailingZeros16(rest))); {
			rest &= rest - 1
		}
	}
}

// observe lists what a block shows of each member. A punished block earns no award.
func (s *state) observe(o *protocol.Outcome) []deeds {
	seen := make([]deeds, len(o.Conduct))
	for i := range o.Statements {
		id := o.Statements[i].Signer
		seen[id] = seen[id].with(firstBallot, s.members[id].ballot.choice == chain.Nobody)
	}
	convicts := slices.ContainsFunc(o.Conduct, func(c protocol.Conduct) bool { return c.Act == protocol.Faulty })
	for i, c := range o.Conduct {
		id := chain.MemberID(i)
		bad := deeds(0).with(failedTurn, c.Act == protocol.FailedToLead).with(missing, c.Missing).with(slowProposal, c.Dawdled)
		if c.Act == protocol.Faulty {
			bad = bad.with(faultOf(o, id), true)
		}
		switch {
		case bad != 0:
			seen[id] = bad
		case !s.committee.Voters().Has(id):
			seen[id] = seen[id].with(standbyAnswer, c.Voted)
		default:
			// Late is not missing, and a certificate holds only one kind of vote.
			led := id == o.Header.Leader
			seen[id] = seen[id].with(prepareVote, true).with(commitVote, true).with(proposal, led).with(evidenceReport, led && convicts)
		}
	}
	return seen
}

// faultOf says what the block's evidence against a member proves.
func faultOf(o *protocol.Outcome, id chain.MemberID) behaviour {
	for i := range o.Evidence {
		switch e := &o.Evidence[i]; {
		case e.Vote.Signer != id:
		case e.Header != nil && e.Header.Leader == id:
			return invalidProposal
		case e.Header != nil:
			return invalidPrepare
		case e.Vote.Kind == chain.Timeout:
			return conflictingTimeouts
		}
	}
	return equivocation
}
