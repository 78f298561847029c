// Package rpc serves a node to its clients: CometBFT's JSON-RPC by POST, by URL
// and over a websocket, with Renown's own routes beside it.
//
// It reads history from the store and the index, never above the height that
// the engine has published, and asks the engine for all that is still moving.
package rpc

import (
	"context"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// Engine is the running node. Many goroutines call it at once.
type Engine interface {
	// Status is polled, and must not wait for the replica or the application.
	Status() Status
	// Submit offers transactions in order, and answers for each. It may keep
	// txs, whose bytes share one allocation: if it takes only a small part, it
	// should copy that. After an error, any of them may have been taken.
	// One that failed in its block is taken again if KnowsFailed says so.
	Submit(ctx context.Context, txs chain.Txs) ([]Admission, error)
	// Fate says what the node remembers of a transaction, the index aside.
	Fate(ctx context.Context, tx chain.Hash) (Fate, error)
	// Pending lists the oldest pending transactions, up to limit.
	Pending(ctx context.Context, limit int) (chain.Txs, error)
}

// App is the part of the application that clients may ask directly.
type App interface {
	Info(ctx context.Context) (*abci.ResponseInfo, error)
	Query(ctx context.Context, req *abci.RequestQuery) (*abci.ResponseQuery, error)
	// CheckTx asks about a transaction without adding it to the mempool.
	CheckTx(ctx context.Context, tx []byte) (*abci.ResponseCheckTx, error)
}

// Status is a snapshot of the engine. Nothing in it changes afterwards.
type Status struct {
	// State follows the newest block that is on disk, executed and indexed, so
	// State.Height-1 is the published height. It is nil while the node has no
	// state yet, as during a join by snapshot.
	State *standing.State
	// Execution is the application's answer to that block, or to InitChain.
	Execution chain.Execution
	// Round is the current round of State.Height.
	Round chain.Round
	// Mesh says that votes go to every voter in that round.
	Mesh       bool
	CatchingUp bool
	// Peers are those with a live link.
	Peers []Peer
	// MempoolTxs and MempoolBytes measure the pending transactions, and
	// MempoolTxBytes does so without their bookkeeping.
	MempoolTxs                   int
	MempoolBytes, MempoolTxBytes int64
	// Consented are the members known to consent to the chain's next rules, and
	// Outdated those whose build lacks the newest. Either may be ahead of State's roster.
	Consented, Outdated []chain.MemberID
	// NotReady says why clients should go elsewhere; nil when all is well.
	NotReady error
}

// Peer is a linked member or observer.
type Peer struct {
	Key chain.PubKey
	// Address is the host and port of the link's far end, and Listen where the peer takes links.
	Address, Listen string
	Outbound        bool
	// Since is when the link came up. Sent and Received count the bytes of its messages.
	Since          time.Time
	Sent, Received int64
}

// Admission is the engine's answer to one submitted transaction.
type Admission struct {
	// Refusal says why the application was not asked: mempool.ErrPending,
	// mempool.ErrCommitted, mempool.ErrFull, or any other, which is not worth a retry.
	Refusal error
	// Height is where it was committed, with mempool.ErrCommitted.
	Height chain.Height
	// Reply is CheckTx's, without a Refusal; code 0 means that the transaction
	// is pending. Nil stands for an empty reply.
	Reply *abci.ResponseCheckTx
}

// Fate is what became of a transaction.
type Fate struct {
	State api.TxState
	// Height is where a committed transaction is.
	Height chain.Height
	// Reply is CheckTx's for a rejected one, if it is still known.
	Reply *abci.ResponseCheckTx
}

// Commit is a block that is final, on disk, executed and indexed. The engine
// gives each to Server.Committed, in order, after Status has begun to show it.
type Commit struct {
	Block *chain.Block
	Reply *abci.ResponseFinalizeBlock
	// After is the state that follows from the block.
	After *standing.State
}

// Drop is a pending transaction that will not commit from this node's mempool.
// The engine gives them to Server.Dropped.
type Drop struct {
	Tx chain.Hash
	// Reply is CheckTx's for a transaction rejected on recheck, and nil for
	// one that was evicted.
	Reply *abci.ResponseCheckTx
}
