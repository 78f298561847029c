package bwpbft

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
)

// term is the primary's time in office. The top rank takes office after an
// election, and as in PBFT the leader of a later round keeps it.
type term struct {
	primary chain.MemberID
	blocks  chain.Height // made so far
	since   chain.Time   // the time of the first
}

func (t term) under(primary chain.MemberID) term {
	if primary == t.primary {
		return t
	}
	return term{primary: primary}
}

// after counts a block toward its leader's term. A censor need make few blocks,
// so the term also ends with time.
func (t term) after(h *chain.Header, r *rules) term {
	if t = t.under(h.Leader); t.blocks == 0 {
		t.since = h.Time
	}
	t.blocks++
	if h.Time.Sub(t.since) >= r.primaryTime {
		t.blocks = max(t.blocks, r.primaryBlocks)
	}
	return t
}

// succession lists the committee in rank order from the primary on, without
// those whose credit ejects them.
func (s *state) succession() []chain.MemberID {
	seats, first := s.committee.Serving(), 0
	for i, seat := range seats {
		if seat.ID == s.term.primary {
			first = i
		}
	}
	if s.term.blocks >= s.rules.primaryBlocks {
		first++
	}
	order := make([]chain.MemberID, 0, len(seats))
	for i := range seats {
		if id := seats[(first+i)%len(seats)].ID; s.members[id].credit >= s.threshold {
			order = append(order, id)
		}
	}
	return order
}

// inaugurate makes the top rank primary once an elected committee serves.
func (s *state) inaugurate() {
	if s.electing && s.committee.TookOver() {
		s.electing, s.term = false, s.term.under(s.committee.Serving()[0].ID)
	}
}
