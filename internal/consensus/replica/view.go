package replica

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// View is where a replica stands, for status and for checkers.
type View struct {
	// Self is chain.Nobody if the node's key was never a member's.
	Self   chain.MemberID
	Height chain.Height
	Round  chain.Round
	// Leader is chain.Nobody while the last block is being executed.
	Leader chain.MemberID
	// Mesh says that this voter sends its votes of the round to every other.
	Mesh bool
	// Idle says that no round timer runs and no block is being executed.
	Idle bool
	// CatchingUp rests on final blocks, never on what a peer claims.
	CatchingUp bool
	// Level says that the node has lately had every block that it knew the chain to
	// have, after a quorum's word. While it is not, ChainHeight is the highest known to be open.
	Level       bool
	ChainHeight chain.Height
	// Waiting says that a block is being executed, or is owed: this voter times a round
	// for work of its own, or an honest voter has said that it waits.
	Waiting bool
	// VotesFrom is the later height before which a member's disk lets it sign nothing, or 0.
	// Abstains says that it has promised nothing there, so its operator set the height.
	VotesFrom chain.Height
	Abstains  bool
	// Timeout is the length of round 0, which grows while blocks need more.
	Timeout time.Duration
	// Buffered is roughly the bytes of messages and blocks held for later heights.
	Buffered int64
}

// View reports the replica's position.
func (r *Replica) View() View {
	v := View{Self: r.peers.self, Height: r.state.Height, Leader: chain.Nobody, Timeout: r.timeout(),
		CatchingUp: r.catchingUp(), Buffered: r.future.bytes + r.proven.bytes,
		Level: r.level.is, ChainHeight: r.level.mark, Waiting: true}
	if h := r.height; h != nil {
		v.Round, v.Leader, v.Idle = h.round.number, h.round.leader, h.round.startedAt == never
		v.Mesh = route.Spreads(h.round.relay)
		v.Waiting = !v.Idle && r.dueAt() <= r.now.Elapsed || h.waiters.weight > h.lineup.Voters.Tolerated()
	}
	if p := r.kept.Promise(); p.Height > r.state.Height && r.state.Members.Has(v.Self) {
		v.VotesFrom, v.Abstains = p.Height, p.Round == 0 && p.Prepared.IsZero() && p.Lock == nil && !p.TimedOut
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
