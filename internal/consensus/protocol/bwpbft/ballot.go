package bwpbft

import (
	"errors"
	"fmt"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/credit"
)

// ballot is a member's vote in every election until it casts another (section 4.7).
type ballot struct {
	choice chain.MemberID
	// ordered says that the operator chose. It is on the chain so that the
	// agent leaves the ballot alone after a restart.
	ordered bool
}

func (b ballot) put(w *canon.Writer) {
	canon.Put(w, b.choice)
	w.Bool(b.ordered)
}

func getBallot(r *canon.Reader) ballot { return ballot{canon.Get[chain.MemberID](r), r.Bool()} }

// Admit takes a ballot. Only an operator's is worth a block of its own.
func (s *state) Admit(st *chain.Statement, _ []chain.Statement) (work bool, err error) {
	r := canon.NewReader(st.Body)
	b := getBallot(r)
	switch err := r.Finish(); {
	case err != nil:
		return false, fmt.Errorf("the statement of member %d is no ballot: %w", st.Signer, err)
	case len(st.Attestations) > 0:
		return false, fmt.Errorf("the ballot of member %d carries attestations", st.Signer)
	case !s.at.Members.Has(b.choice):
		return false, fmt.Errorf("the ballot of member %d is for %d, who is not a member", st.Signer, b.choice)
	}
	return b.ordered || s.members[st.Signer].ballot.ordered, nil
}

func (r *rules) NewAgent(world protocol.World, seed chain.Hash) protocol.Agent {
	return &agent{world: world, taste: protocol.Seed(seed)}
}

// agent keeps one member's ballot up to date.
type agent struct {
	world protocol.World
	taste protocol.Seed // breaks ties, differently for each member
	state *state
	order protocol.Order[ballot]
	// due is the height from which it may cast again.
	due chain.Height
}

func (a *agent) OnHeight(at protocol.Position, s protocol.State) {
	// Members speak at different heights, about ten to a block at most.
	pace, self := chain.Height(max(16, len(at.Members)/10)), a.world.Self()
	if a.state == nil {
		a.due = at.Height + chain.Height(a.taste.Lot(self)%uint64(pace))
	}
	a.state = s.(*state)
	if !at.Members.Has(self) {
		return
	}
	standing := a.state.members[self].ballot
	a.order.Settle(func(b ballot) bool { return b == standing || !at.Members.Has(b.choice) })
	if at.Height < a.due {
		return
	}
	a.due = at.Height + pace
	// A ballot that is refused or lost is cast again when the next is due.
	if b := a.wanted(standing); b != standing {
		_ = a.cast(b)
	}
}

func (a *agent) wanted(standing ballot) ballot {
	s := a.state
	switch ordered, open := a.order.Open(); {
	case open:
		return ordered
	case !s.at.Members.Has(standing.choice):
	case standing.ordered, s.committee.Fit(standing.choice) && s.members[standing.choice].credit >= credit.Start:
		return standing
	}
	return a.favourite()
}

// favourite is the default ballot: for the fit member with the most credit.
func (a *agent) favourite() ballot {
	s, best := a.state, a.world.Self()
	for i := range s.members {
		id := chain.MemberID(i)
		lead := s.members[id].credit - s.members[best].credit
		if s.committee.Fit(id) && (!s.committee.Fit(best) || lead > 0 || lead == 0 && a.taste.Lot(id) < a.taste.Lot(best)) {
			best = id
		}
	}
	return ballot{choice: best}
}

func (a *agent) cast(b ballot) error {
	var w canon.Writer
	b.put(&w)
	return a.world.Publish(chain.Note{Body: w.Encoded()})
}

// OnRequest takes {"vote": name or address}, or {"vote": ""} for the default ballot.
func (a *agent) OnRequest(request []byte) error {
	var order struct {
		Vote *string `json:"vote"`
	}
	const usage = `want {"vote": name or address}, with an empty name for the default ballot`
	if err := protocol.ReadRequest(request, &order); err != nil {
		return fmt.Errorf("%w; %s", err, usage)
	}
	if order.Vote == nil {
		return errors.New("the request has no vote; " + usage)
	}
	if a.state == nil || !a.state.at.Members.Has(a.world.Self()) {
		return errors.New("this node is not a member at the height that it has reached, so it has no ballot")
	}
	b := a.favourite()
	if *order.Vote != "" {
		id, err := protocol.NewDirectory(a.state.at.Members).Find(*order.Vote)
		if err != nil {
			return err
		}
		b = ballot{choice: id, ordered: true}
	}
	if err := a.cast(b); err != nil {
		return err
	}
	a.order.Give(b)
	return nil
}

func (*agent) OnNote(chain.MemberID, *chain.Note) {}

func (*agent) OnWake() {}
