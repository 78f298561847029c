package route

import "github.com/renown-bft/renown/internal/consensus/chain"

// Either is the star or the mesh, as each round's leader chooses. The mesh saves
// a one-way trip in each phase, and costs every voter a message for every other.
//
// Voters that differ on the choice lose nothing but time: the mesh includes the leader.
type Either struct{}

// The steps by which a leader names its choice. They follow those of a tree.
const (
	Gather Step = 11 // votes go to the leader
	Spread Step = 12 // votes go to every voter, and bear this step too
)

// FewVoters is how many make a certificate that is cheap to send.
const FewVoters = 16

// Name implements Route. It names what near members use.
func (Either) Name() string { return Star{}.Name() }

// Open implements Route.
func (Either) Open(seat Seat, post Post) Relay {
	e := &either{broadcaster: broadcaster{seat, post}}
	e.follow(seat.Far)
	return e
}

type either struct {
	broadcaster
	chosen Relay
}

func (e *either) follow(spread bool) {
	if e.chosen = (star{e.broadcaster}); spread {
		e.chosen = mesh{e.broadcaster}
	}
}

func (e *either) OnProposal(from chain.MemberID, step Step) {
	switch {
	case from == e.Self && e.Far:
		e.post.Proposal(Spread, e.Voters.IDs()...)
	case from == e.Self:
		e.post.Proposal(Gather, e.Voters.IDs()...)
	case from == e.Leader && (step == Gather || step == Spread):
		e.follow(step == Spread)
	}
}

func (e *either) OnVotes(from chain.MemberID, step Step, votes []chain.Vote) {
	if from == e.Self && Spreads(e) {
		e.post.Votes(Spread, votes, e.Voters.IDs()...)
	} else {
		e.chosen.OnVotes(from, step, votes)
	}
}

func (e *either) OnCertificate(from chain.MemberID, step Step, c *chain.Certificate) {
	e.chosen.OnCertificate(from, step, c)
}

func (e *either) Gathers() bool { return e.chosen.Gathers() }

// Spreads reports whether the relay sends this voter's votes to every other.
func Spreads(r Relay) bool {
	if e, ok := r.(*either); ok {
		r = e.chosen
	}
	_, ok := r.(mesh)
	return ok
}
