// Package protocol says what a protocol is. A protocol decides who is trusted,
// who leads and votes, and which way messages travel; never what is final.
//
// Its State is a pure function of the genesis and the committed blocks, in
// integers only. What one member does off the chain belongs to its Agent.
// Each protocol has a folder here, and a line in package catalog.
package protocol

import (
	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// Definition describes one protocol.
type Definition struct {
	Name    string
	Summary string
	// Committee says that fewer than all members may vote.
	Committee bool
	Settings  []Setting
	// New checks how the settings fit together, each being in its range.
	New func(Config) (Protocol, error)
}

// Config is what the genesis tells a protocol.
type Config struct {
	Genesis  chain.Hash
	Settings Settings
	Timing   chain.Timing
}

// Protocol is a protocol with its settings.
type Protocol interface {
	// Start gives the state in which the first height is decided.
	Start(at Position) (State, error)
	// Decode undoes State.Encode, and reports bad input through the reader.
	Decode(r *canon.Reader, at Position) State
}

// Position is the height that a state is about to decide.
type Position struct {
	Height chain.Height
	// Rules decide that height. They may grow from one height to the next, and a
	// state is encoded and decoded under those of its position.
	Rules chain.Rules
	// Members is the roster at that height. It only ever grows longer.
	Members chain.Roster
	// Seed is for this height's draws and tie-breaks.
	Seed Seed
}

// Grow copies a state's records, which go by MemberID, and adds one for each
// newcomer to the roster.
func Grow[T any](records []T, members chain.Roster, newcomer func(chain.MemberID) T) []T {
	next := make([]T, len(members))
	for id := copy(next, records); id < len(next); id++ {
		next[id] = newcomer(chain.MemberID(id))
	}
	return next
}

// State is a protocol's view of the chain. It never changes once made.
type State interface {
	// Lineup decides the state's height. Package standing fills in its Height.
	Lineup() Lineup
	// Next is the state after one more block.
	Next(*Outcome) State
	// Encode writes all that Position does not hold. It is hashed into headers.
	Encode(w *canon.Writer)
	// Standing explains one present member's place, for people.
	Standing(id chain.MemberID) Standing
}

// Lineup is who takes part in one height, and how.
type Lineup struct {
	core.Lineup
	Route route.Route
	// Standby members do not vote but are asked to answer blocks with late
	// votes, and go missing as voters do: a drawn committee, for one.
	Standby []chain.MemberID
	// Incoming is a drawn committee that has yet to take over, if there is one.
	Incoming chain.Voters
	// Advisers get each proposal although they do not vote, so that their
	// agents can judge it.
	Advisers []chain.MemberID
	// Paced has the voters time their links and leaders, and go by that instead of
	// fixed parts of the round timeout. It takes rules 2, and a route on which the
	// leader sends to every voter itself.
	Paced bool
	// PassedOver are voters that are known to be slow, and so are not waited for.
	PassedOver []chain.MemberID
}

// Recorder is a State that takes statements. Any other refuses them all.
type Recorder interface {
	// Admit checks a statement for the state's block, after the earlier ones in
	// it. Its signatures and its freshness are checked already. A statement
	// that is work makes a block; any other only rides along.
	Admit(s *chain.Statement, earlier []chain.Statement) (work bool, err error)
}
