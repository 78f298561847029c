package replica

import (
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
)

// View is where a replica stands, for status and for checkers.
type View struct {
	// Self is chain.Nobody if the node's key was never a member's.
	Self   chain.MemberID
	Height chain.Height
	Round  chain.Round
	// Leader is chain.Nobody while the last block is being executed.
	Leader chain.MemberID
	// Idle says that no round timer runs and no block is being executed.
	Idle bool
	// CatchingUp rests on final blocks, never on what a peer claims.
	CatchingUp bool
	// Buffered is roughly the bytes of messages and blocks held for later heights.
	Buffered int64
}

// View reports the replica's position.
func (r *Replica) View() View {
	v := View{Self: r.peers.self, Height: r.state.Height, Leader: chain.Nobody,
		CatchingUp: r.catchingUp(), Buffered: r.future.bytes + r.proven.bytes}
	if h := r.height; h != nil {
		v.Round, v.Leader, v.Idle = h.round.number, h.round.leader, h.round.startedAt == never
	}
	return v
}

// Pending is the part of the mempool that a driver may use.
type Pending interface {
	Len() int
	Bytes() int64
	TxBytes() int64
	Pending(chain.Hash) bool
	Committed(chain.Hash) (chain.Height, bool)
	List(limit int) chain.Txs
	VetRepeats(txs chain.Txs, knowsFailed func(i int, at chain.Height) bool) []error
}

// Mempool gives a read-only view of the pending transactions.
func (r *Replica) Mempool() Pending { return r.pool }

// Vet says for each of a client's transactions why the mempool would refuse it
// (mempool.ErrPending, ErrCommitted or ErrFull), or nil.
func (r *Replica) Vet(txs chain.Txs) []error { return r.pool.Vet(txs) }

const never = mempool.Never
