package store

import (
	"errors"
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// History is the time and the members' powers at a run of heights. It outlasts
// their blocks, since an app is told both of an offence, and evidence may come
// Params.EvidenceBlocks later. The zero History covers no height.
type History struct {
	from  chain.Height
	times []chain.Time
	// seatings ascend, and the first is at or before from.
	seatings []seating
}

// seating gives the powers, by MemberID, from a height on.
type seating struct {
	from   chain.Height
	powers []chain.Power
}

// Moment gives the block time and the roster of a height up to Latest. Below
// Base it reaches as far back as evidence may.
func (s *Store) Moment(h chain.Height) (chain.Time, chain.Roster, error) {
	type moment struct {
		time   chain.Time
		roster chain.Roster
	}
	m, err := readAny(s, func(c *cursor, v *view) (moment, error) {
		if v.origin == nil || h > v.latest {
			return moment{}, v.notStored(h)
		}
		if h >= v.origin.state.Height {
			after, err := c.state(v, h+1)
			if err != nil {
				return moment{}, err
			}
			return moment{after.Time, seat(after.Members, after.Last.Powers)}, nil
		}
		past := &v.origin.history
		if h < past.from || h >= past.end() {
			return moment{}, v.pruned(h)
		}
		return moment{past.times[h-past.from], seat(v.origin.state.Members, past.seatings[past.seatingAt(h)].powers)}, nil
	})
	return m.time, m.roster, err
}

// OldestMoment is the lowest height that Moment knows, or 0 before Begin or Restore.
func (s *Store) OldestMoment() chain.Height {
	o := s.snapshot().origin
	if o == nil {
		return 0
	}
	return o.state.Height - chain.Height(len(o.history.times))
}

// seat gives an earlier roster, which a later one always extends.
func seat(later chain.Roster, powers []chain.Power) chain.Roster {
	roster := slices.Clone(later[:min(len(later), len(powers))])
	for id := range roster {
		roster[id].Power = powers[id]
	}
	return roster
}

func (p *History) end() chain.Height { return p.from + chain.Height(len(p.times)) }

func (p *History) seatingAt(h chain.Height) int {
	i := len(p.seatings) - 1
	for i > 0 && p.seatings[i].from > h {
		i--
	}
	return i
}

// History gives what a snapshot of a height must carry. The height may be Base()-1.
func (s *Store) History(upTo chain.Height) (History, error) {
	return read(s, upTo+1, 1, func(c *cursor, v *view) (History, error) {
		after, err := c.state(v, upTo+1)
		if err != nil {
			return History{}, err
		}
		return c.history(v, after, after.OldestEvidence())
	})
}

// history covers the heights before a state's from the oldest on, as far as the store knows them.
func (c *cursor) history(v *view, state *standing.State, oldest chain.Height) (History, error) {
	p := History{from: max(oldest, v.origin.state.Height)}
	if old := &v.origin.history; oldest < old.end() && len(old.times) > 0 {
		p.from = max(oldest, old.from)
		p.times, p.seatings = slices.Clone(old.times[p.from-old.from:]), slices.Clone(old.seatings[old.seatingAt(p.from):])
		// A node that has pruned must give the same bytes as one that has not.
		p.seatings[0].from = p.from
	}
	for h, reseated := p.end(), true; h < state.Height; h++ {
		if reseated {
			at, err := c.state(v, h)
			if err != nil {
				return History{}, err
			}
			if powers := at.Members.Voters().Weights(); len(p.seatings) == 0 || !slices.Equal(powers, p.seatings[len(p.seatings)-1].powers) {
				p.seatings = append(p.seatings, seating{h, powers})
			}
		}
		meta, err := c.metaAt(v, h)
		if err != nil {
			return History{}, err
		}
		p.times, reseated = append(p.times, meta.Head.Header.Time), len(meta.Head.Records.Updates.Validators) > 0
	}
	return p, nil
}

// Encode gives the history as a store keeps it and a snapshot may carry it.
func (p *History) Encode() []byte {
	var w canon.Writer
	canon.Put(&w, p.from)
	canon.Put(&w, len(p.times))
	var last chain.Time
	for _, t := range p.times {
		canon.Put(&w, t-last)
		last = t
	}
	canon.Put(&w, len(p.seatings))
	for _, s := range p.seatings {
		canon.Put(&w, s.from)
		canon.PutAll(&w, s.powers)
	}
	return w.Encoded()
}

// DecodeHistory undoes Encode, whoever made the bytes.
func DecodeHistory(encoded []byte) (History, error) {
	r := canon.NewReader(encoded)
	p := History{from: canon.Get[chain.Height](r), times: canon.GetAll[chain.Time](r)}
	for i := 1; i < len(p.times); i++ {
		p.times[i] += p.times[i-1]
	}
	for n := r.Count(); n > 0 && r.Err() == nil; n-- {
		p.seatings = append(p.seatings, seating{canon.Get[chain.Height](r), canon.GetAll[chain.Power](r)})
	}
	if p.from < 0 || p.end() < p.from || len(p.times) > 0 && len(p.seatings) == 0 {
		r.Fail(errors.New("its heights are out of range, or have no members"))
	}
	if err := r.Finish(); err != nil {
		return History{}, fmt.Errorf("decoding the history of times and powers: %w", err)
	}
	return p, nil
}
