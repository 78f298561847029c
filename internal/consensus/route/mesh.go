package route

import "github.com/renown-bft/renown/internal/consensus/chain"

// Mesh is PBFT's pattern: every vote goes to every voter, and each makes its
// own certificates. A block takes 2n²−2n messages.
type Mesh struct{}

// Name implements Route.
func (Mesh) Name() string { return "mesh" }

// Open implements Route.
func (Mesh) Open(seat Seat, post Post) Relay { return mesh{broadcaster{seat, post}} }

// broadcaster is a leader that sends its proposal straight to every voter.
type broadcaster struct {
	Seat
	post Post
}

func (b broadcaster) OnProposal(from chain.MemberID, _ Step) {
	if from == b.Self {
		b.post.Proposal(Direct, b.Voters.IDs()...)
	}
}

func (broadcaster) OnWake() {}

type mesh struct{ broadcaster }

func (m mesh) OnVotes(from chain.MemberID, _ Step, votes []chain.Vote) {
	if from == m.Self {
		m.post.Votes(Direct, votes, m.Voters.IDs()...)
	}
}

func (mesh) OnCertificate(chain.MemberID, Step, *chain.Certificate) {}

func (mesh) Gathers() bool { return false }
