package protocol

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Outcome is what one final block shows. It is the same for every protocol.
type Outcome struct {
	// Next is the height after the block.
	Next Position
	// Rules decided the block. They are older than Next.Rules if it adopted those.
	Rules chain.Rules
	// Header is the block's.
	Header *chain.Header
	// Gap is the block time since the parent, and Clock the sum of all gaps with
	// each capped at half the missing span, so that a pause ages nothing.
	Gap, Clock time.Duration
	// Conduct has an entry for everyone in Next.Members.
	Conduct []Conduct
	// Evidence is that behind each Faulty act.
	Evidence []chain.Evidence
	// Statements passed Recorder.Admit in this order.
	Statements []chain.Statement
}

// Act is the weightiest thing that a block proves of a member.
type Act int8

// The acts, from the least weighty.
const (
	NotAsked     Act = iota // neither a voter nor on standby
	Present                 // asked, and not missing; late is present
	Missing                 // has left a block unanswered for too long
	Led                     // made this block
	FailedToLead            // led a round before the header's
	Faulty                  // this block holds evidence against it
)

func (a Act) String() string {
	return [...]string{"not asked", "present", "missing", "led", "failed to lead", "proven faulty"}[a]
}

// Conduct is one member's entry for one block.
type Conduct struct {
	Act Act
	// Missing holds whatever the act.
	Missing bool
	// Voted says that this block records a vote or late vote of the member's.
	Voted bool
	// Dawdled says that the member led the round that decided the parent, and
	// that more than f weight signed that its proposal was slow. Where the lineup
	// is paced and that round was not the first, they signed instead that the leaders
	// before it had time enough.
	Dawdled bool
	// Overran says that the member led a round of the parent's height that timed
	// out, which only the parent's certificate shows: a block that is carried
	// into a later round keeps its header.
	Overran bool
	// Answered is the newest block that the chain shows the member to hold.
	Answered chain.Height
}
