package route

import "github.com/renown-bft/renown/internal/consensus/chain"

// Star sends votes to the leader, which returns certificates. A block takes
// 3(n−1) messages with fast finality and 5(n−1) without.
type Star struct{}

// Name implements Route.
func (Star) Name() string { return "star" }

// Open implements Route.
func (Star) Open(seat Seat, post Post) Relay { return star{broadcaster{seat, post}} }

type star struct{ broadcaster }

func (s star) OnVotes(from chain.MemberID, _ Step, votes []chain.Vote) {
	if from == s.Self && !s.Gathers() {
		s.post.Votes(Direct, votes, s.Leader)
	}
}

func (s star) OnCertificate(from chain.MemberID, _ Step, c *chain.Certificate) {
	if from == s.Self && s.Gathers() {
		s.post.Certificate(Direct, c, s.Voters.IDs()...)
	}
}

func (s star) Gathers() bool { return s.Self == s.Leader }
