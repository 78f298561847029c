package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Effect is something that a driver must do for a replica.
//
// Build, Check, Extend, Verify and Execute are calls on the application's
// consensus connection: they run one at a time, in order, and each is answered.
// Saves keep their order, as do Screens. Otherwise effects may overlap.
type Effect interface{ effect() }

// Send delivers a message if it can; the replica copes with loss. To may
// include the node itself, which the driver skips, and must not be changed.
// Batches and offers should keep their order, or some will be sent twice.
type Send struct {
	To      []chain.MemberID
	Message message.Message
}

// Save puts a promise on disk, then answers Saved. Blocks are those that it
// rests on and no earlier Save of the height carried; the disk keeps them all
// until the height's final block is stored.
type Save struct {
	Promise core.Promise
	Blocks  []*chain.Block
}

// Build asks the application to choose a block's transactions (PrepareProposal).
type Build struct {
	State *standing.State
	// Head is the new block's, but for what depends on the transactions.
	Head *chain.Head
	// Parent is Head's parent certificate with its vote extensions.
	Parent     *chain.Certificate
	Txs        chain.Txs
	MaxTxBytes int64
}

// Check asks the application whether it accepts a new block (ProcessProposal).
type Check struct {
	State *standing.State
	Block *chain.Block
}

// Extend asks the application for this member's vote extension (ExtendVote).
type Extend struct {
	State *standing.State
	Block *chain.Block
	Round chain.Round
}

// Verify asks the application about another's extension (VerifyVoteExtension).
type Verify struct {
	State *standing.State
	Vote  *chain.Vote
}

// Execute stores a final block, runs it (FinalizeBlock, Commit), and answers
// Executed once it is on disk. Before and After are the states around it.
type Execute struct {
	Final         chain.Final
	Before, After *standing.State
	// Promised says that the block is on this node's disk with its vote, as it is on a
	// quorum's. Its receipts then need not wait for the certificate's sync: after a power
	// cut the voters can decide no other block, and this node is not level until they have.
	Promised bool
}

// Screen asks the application about pending transactions (CheckTx). A job with
// Recheck set is an effect of Executed, and must run before any other CheckTx
// that follows that block's Commit. A driver may answer it in slices, and give up
// the rest at the next Commit.
type Screen struct{ Job *mempool.Job }

// Serve sends a peer a message.Finals from the stored blocks, starting at From.
// A driver may drop it if the peer has not taken the last one, or if it lacks From.
type Serve struct {
	To   chain.MemberID
	From chain.Height
	// CertificateOnly asks for a message.Certified of that one block instead.
	CertificateOnly bool
}

// Evicted names pending transactions that the application kept leaving out.
type Evicted struct{ Txs []chain.Hash }

// Drop ends the link of a peer that sent what no honest peer sends.
type Drop struct {
	Peer   chain.MemberID
	Reason error
}

// Halt means that this node cannot follow the chain: its application or its
// scores differ from a final block. The replica does nothing afterwards.
type Halt struct{ Reason error }

// Notice reports something out of the ordinary, for logs, metrics and traces.
type Notice struct {
	Kind   NoticeKind
	Height chain.Height
	Round  chain.Round
	// Member is the leader, peer or offender concerned.
	Member chain.MemberID
	Reason error
}

// NoticeKind says what a Notice reports.
type NoticeKind string

// The kinds of notice.
const (
	FellBack       NoticeKind = "fell back to the mesh"
	TimedOut       NoticeKind = "gave up on the round"
	EnteredRound   NoticeKind = "entered a later round"
	ProposedBound  NoticeKind = "proposed a bound block"
	RefusedBlock   NoticeKind = "refused a proposal"
	Fetching       NoticeKind = "fetching a block"
	CatchingUp     NoticeKind = "catching up"
	FoundEvidence  NoticeKind = "found evidence"
	IgnoredUpdates NoticeKind = "ignoring the app's validator updates"
)

func (Send) effect()    {}
func (Save) effect()    {}
func (Build) effect()   {}
func (Check) effect()   {}
func (Extend) effect()  {}
func (Verify) effect()  {}
func (Execute) effect() {}
func (Screen) effect()  {}
func (Serve) effect()   {}
func (Evicted) effect() {}
func (Drop) effect()    {}
func (Halt) effect()    {}
func (Notice) effect()  {}
