package rpc

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/mempool"
)

// Limits bound what clients can cost.
type Limits struct {
	TxBytes int
	// BodyBytes bounds a POST or a websocket message. It is raised to fit one
	// transaction of TxBytes.
	BodyBytes  int
	BatchCalls int
	// ReplyBytes is where a batch or a page of results stops growing. A single
	// result may be larger.
	ReplyBytes int
	// BufferBytes bounds all requests and replies in flight, the small ones aside.
	BufferBytes int
	// Connections are served at once, Websockets among them.
	Connections, Websockets int
	// Subscriptions is for each websocket.
	Subscriptions int
	// CallsPerSecond is for each client address; 0 sets no limit.
	CallsPerSecond int
	// CommitWait is how long broadcast_tx_commit waits for the block.
	CommitWait time.Duration
	// QueryWait is how long a client waits for the application to answer.
	QueryWait time.Duration
	// Timeout is how long a client may take to send a request or to read a piece
	// of a reply, and how long the node may work on one request.
	Timeout time.Duration
	// Stall is how long a subscriber may leave events unread and stay subscribed.
	Stall time.Duration
	// Idle is how long a connection may stay silent. A websocket that answers
	// pings is not silent.
	Idle time.Duration
}

// DefaultLimits are those of a node that sets none.
func DefaultLimits() Limits {
	return Limits{
		TxBytes: mempool.DefaultLimits().TxBytes, BodyBytes: 8 << 20, BatchCalls: 1000, ReplyBytes: 32 << 20, BufferBytes: 128 << 20,
		Connections: 1000, Websockets: 256, Subscriptions: 16,
		CommitWait: 10 * time.Second, QueryWait: 30 * time.Second, Timeout: 30 * time.Second, Stall: 10 * time.Second, Idle: 2 * time.Minute,
	}
}

const (
	// smallBytes is a request or reply that is never refused for want of memory.
	// The limit on connections bounds their sum.
	smallBytes = 32 << 10
	// headerBytes bounds a URL with its headers, and headerLines their number.
	headerBytes = 64 << 10
	headerLines = 200
	// minBacklog is how many new connections may queue, if Connections is fewer.
	minBacklog = 1000
	// pieceBytes is how much is written under one deadline.
	pieceBytes = 256 << 10
)
