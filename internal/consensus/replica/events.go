package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// Clock is the time of an event.
type Clock struct {
	// Wall stamps and checks blocks. It may jump either way.
	Wall chain.Time
	// Elapsed drives timers. It counts from any fixed start and never goes back.
	Elapsed time.Duration
}

// FirstObserver is the lowest id that a driver may give to a peer that is not
// in the roster. Such ids mean nothing to any other node.
const FirstObserver chain.MemberID = 1 << 30

// Event is something that happened to a replica.
type Event interface{ event() }

// Tick is the first event, and is due again at Replica.NextWake.
type Tick struct{}

// Received is a peer's message, well formed and with its signatures checked.
type Received struct {
	From    chain.MemberID
	Message message.Message
}

// LinkUp says that what was sent to a peer before may have been lost, and that
// it can be reached now. Members are sent to with or without it.
type LinkUp struct{ Peer chain.MemberID }

// LinkDown says that a peer cannot be reached.
type LinkDown struct{ Peer chain.MemberID }

// Submitted are clients' transactions, at least one, that passed Replica.Vet and
// then CheckTx, with the gas that each wants. No Commit may come in between.
type Submitted struct {
	Txs chain.Txs
	Gas []chain.Gas
}

// Consented is the operator's consent to newer rules. The driver keeps it on
// disk, and gives it again after each start.
type Consented struct{ Rules chain.Rules }

// Saved answers Save.
type Saved struct{ Kept core.Kept }

// Built answers Build with the transactions that the application chose, within
// MaxTxBytes and chain.MaxBlockTxs.
type Built struct {
	Height chain.Height
	Round  chain.Round
	Txs    chain.Txs
}

// Checked answers Check.
type Checked struct {
	Block    chain.Hash
	Accepted bool
}

// Extended answers Extend.
type Extended struct {
	Height chain.Height
	Round  chain.Round
	Data   []byte
}

// Verified answers Verify.
type Verified struct {
	Vote     *chain.Vote
	Accepted bool
}

// Executed answers Execute.
type Executed struct {
	Execution chain.Execution
	// Failed are the places of the transactions that failed, in ascending order.
	Failed []int
}

// Screened answers Screen with a verdict for each of its transactions.
type Screened struct {
	Job      *mempool.Job
	Verdicts []mempool.Verdict
}

func (Tick) event()      {}
func (Received) event()  {}
func (LinkUp) event()    {}
func (LinkDown) event()  {}
func (Submitted) event() {}
func (Consented) event() {}
func (Saved) event()     {}
func (Built) event()     {}
func (Checked) event()   {}
func (Extended) event()  {}
func (Verified) event()  {}
func (Executed) event()  {}
func (Screened) event()  {}
