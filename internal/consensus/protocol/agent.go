package protocol

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Active is a Protocol whose members act between blocks: they cast ballots,
// play a game, attest what they see.
type Active interface {
	// NewAgent starts one member's part. The agent keeps the world, and draws
	// on no randomness but the seed, which is private to the member.
	NewAgent(world World, seed chain.Hash) Agent
}

// Agent is one member's own side of a protocol. It is pure, like the replica
// that calls it, and what it holds is lost in a restart.
type Agent interface {
	// OnHeight gives the state in which the next height is decided.
	OnHeight(at Position, state State)
	// OnNote gives a note from another member's agent. Any member may lie.
	OnNote(from chain.MemberID, note *chain.Note)
	// OnRequest gives an order from the member's operator, as JSON.
	OnRequest(request []byte) error
	// OnWake follows World.WakeAfter.
	OnWake()
}

// Judge is an Agent with a say on new blocks. A voter then prepares one only
// after World.Approve, and never if its own checks refused it.
type Judge interface {
	// OnBlock gives a new block of the current round, to voters and advisers,
	// with the verdict of the member's own checks and application.
	OnBlock(block *chain.Block, valid bool)
}

// Timekeeper is an Agent that hears how long turns take, where the lineup is paced.
type Timekeeper interface {
	// OnTurn follows each round that the member has timed, its own included.
	OnTurn(Turn, Distances)
}

// Distances are what a member's pings have shown.
type Distances interface {
	// Detour is how much longer a round trip to a member takes than one to a
	// quorum; false if that has not been timed.
	Detour(chain.MemberID) (time.Duration, bool)
}

// Turn is one round as a voter timed it: from when a block was due until it was
// final or the round was over, less the time of the voter's own application.
type Turn struct {
	Leader chain.MemberID
	Took   time.Duration
	// Usual is the median of the recent turns that made a block.
	Usual time.Duration
	// EndedAt is on a clock that never goes back.
	EndedAt time.Duration
}

// World is what an agent can do.
type World interface {
	Self() chain.MemberID
	// Now is the member's wall clock.
	Now() chain.Time
	// RoundTimeout is the length of round 0.
	RoundTimeout() time.Duration
	// Attest signs body with the member's key, unless it opens with chain.RulesPrefix.
	Attest(body []byte) chain.Attestation
	// Tell sends a note to other members' agents. It may be lost.
	Tell(note chain.Note, to ...chain.MemberID)
	// Publish signs a statement and sends it toward the coming blocks. It fails
	// if the state would not admit it. A restart may lose it.
	Publish(note chain.Note) error
	// Approve lets the member prepare a block that OnBlock gave, or on which
	// only its application has yet to answer.
	Approve(block chain.Hash)
	// WakeAfter replaces any earlier request.
	WakeAfter(d time.Duration)
}
