// Package route says who sends a round's proposal, votes and certificates to
// whom. A route only carries signed things, so a bad one costs time and never
// safety; the replica falls back to the mesh when a round takes too long.
package route

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Step labels a message with the phase of its route. Zero is a direct message,
// as the mesh, the star and the fall-back send them.
type Step int8

// Direct is the step of a message that nobody passes on.
const Direct Step = 0

// Route is the pattern of one height's messages.
type Route interface {
	// Name is for people: mesh, star, tree.
	Name() string
	// Open starts one voter's part in one round.
	Open(seat Seat, post Post) Relay
}

// Seat is a voter's place in a round.
type Seat struct {
	Self, Leader chain.MemberID
	Voters       chain.Voters
	// Timeout is the length of the round.
	Timeout time.Duration
	// Far says that this voter finds the others far enough for the mesh to pay.
	Far bool
}

// Relay passes on one round's messages for one voter. It sees only what the
// replica has checked. What the voter makes itself comes from Seat.Self.
type Relay interface {
	// OnProposal sees each copy of the round's proposal. The leader's prepare
	// travels inside it and is never given to OnVotes.
	OnProposal(from chain.MemberID, step Step)
	// OnVotes sees prepares or commits of the round.
	OnVotes(from chain.MemberID, step Step, votes []chain.Vote)
	// OnCertificate sees a prepare certificate or a final one.
	OnCertificate(from chain.MemberID, step Step, c *chain.Certificate)
	// OnWake follows Post.WakeAfter.
	OnWake()
	// Gathers reports whether votes are meant to meet at this voter alone, so
	// that waiting for the last prepares can save everyone a phase.
	Gathers() bool
}

// Post sends for a relay. It skips the voter itself among the recipients, and
// keeps the slices that it is given.
type Post interface {
	Proposal(step Step, to ...chain.MemberID)
	Votes(step Step, votes []chain.Vote, to ...chain.MemberID)
	Certificate(step Step, c *chain.Certificate, to ...chain.MemberID)
	// WakeAfter replaces any earlier request.
	WakeAfter(d time.Duration)
}
