package crhcm

import (
	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/committee"
	"github.com/renown-bft/renown/internal/consensus/route"
)

type state struct {
	rules     *rules
	at        protocol.Position
	records   []record // by MemberID
	committee *committee.Committee

	// These follow from the rest. The tree holds the roles even under a star.
	tree   route.Tree
	lineup protocol.Lineup
}

func (r *rules) Start(at protocol.Position) (protocol.State, error) {
	s := &state{rules: r, at: at, records: r.grow(nil, at), committee: committee.Start(at, committee.Equal(at.Members.Voters().IDs()))}
	return s.arrange(), nil
}

// grow draws a first reputation for each newcomer.
func (r *rules) grow(records []record, at protocol.Position) []record {
	seed := at.Seed.For("crhcm reputation")
	return protocol.Grow(records, at.Members, func(id chain.MemberID) record { return record{reputation: r.firstReputation(seed.Lot(id))} })
}

func (s *state) Lineup() protocol.Lineup { return s.lineup }

func (s *state) Next(o *protocol.Outcome) protocol.State {
	r, c := s.rules, s.committee.After(o)
	next := &state{rules: r, at: o.Next, records: r.grow(s.records, o.Next), committee: c}
	among, primary := s.spread(), s.primaries(len(next.records))
	for i, conduct := range o.Conduct {
		id, m, b := chain.MemberID(i), &next.records[i], r.behaviourOf(conduct)
		if b.failedTurn {
			m.failedAt = o.Header.Height
		}
		if conduct.Answered >= m.failedAt {
			m.failedAt = 0
		}
		// Only voters earn. Anyone can lapse, but the excluded only by a proven fault.
		if b.faulty || m.excluded == notExcluded && (b.abnormal() || s.lineup.Voters.Has(id)) {
			if why := r.judge(m, b, primary[id], among); why != notExcluded {
				c.Bench(id, r.exclude(m, why))
			}
		}
		if m.excluded != notExcluded && !c.Benched(id) {
			m.readmit()
		}
	}
	next.draw()
	return next.arrange()
}

func (s *state) spread() spread {
	voters := s.lineup.Voters.IDs()
	all := make([]reputation, len(voters))
	for i, id := range voters {
		all[i] = s.records[id].reputation
	}
	return spreadOf(all)
}

// draw calls every fit member to vote, unless just those do already.
func (s *state) draw() {
	c := s.committee
	if !c.CanDraw() {
		return
	}
	fit := make([]chain.MemberID, 0, len(s.records))
	for id := range chain.MemberID(len(s.records)) {
		if c.Fit(id) {
			fit = append(fit, id)
		}
	}
	if len(fit) != len(c.Serving()) || !c.Sound() {
		c.Draw(committee.Equal(fit))
	}
}

func (s *state) Encode(w *canon.Writer) {
	for id := range s.records {
		s.records[id].encode(w)
	}
	s.committee.Encode(w)
}

func (r *rules) Decode(in *canon.Reader, at protocol.Position) protocol.State {
	s := &state{rules: r, at: at, records: make([]record, len(at.Members))}
	for id := range s.records {
		s.records[id] = decodeRecord(in, id)
	}
	s.committee = committee.Decode(in, at)
	if in.Err() != nil {
		return s // its roster may be empty, and nobody will ask for its lineup
	}
	return s.arrange()
}
