package app

import (
	"context"
	"sort"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

const (
	// grpcMessageBytes is what a gRPC server takes in one message by default.
	grpcMessageBytes = 4 << 20
	// grpcMargin is room for the votes and misbehaviour of the most members.
	grpcMargin = 256 << 10
	framing    = 8
)

// grpcCapacity holds unless Measure finds the truth. It assumes that an operator
// who allows a larger transaction has raised the server's limit too.
func grpcCapacity(maxTxBytes int64) int64 {
	return max(grpcMessageBytes-grpcMargin, maxTxBytes+framing)
}

// MessageBytes is what a gRPC server must take for a block of some size to fit.
func (*App) MessageBytes(blockBytes int64) int64 {
	return (blockBytes + 2*grpcMargin - 1) / grpcMargin * grpcMargin
}

// Measure tries how large a message a gRPC server takes, up to what a block of the
// given size needs, and sets the capacity by it. No CheckTx or block may be under way.
func (a *App) Measure(ctx context.Context, blockBytes int64) error {
	conn, overGRPC := a.lanes[consensusLane].conn.(*grpcConn)
	if !overGRPC {
		return nil
	}
	trying, cancel := context.WithTimeout(ctx, a.config.Deadline)
	defer cancel()
	takes := func(margins int) bool { return conn.flush(trying, margins*grpcMargin-framing) == nil }
	margins := int(a.MessageBytes(max(blockBytes, a.capacity)) / grpcMargin)
	if !takes(margins) {
		margins = sort.Search(margins-1, func(i int) bool { return !takes(i + 1) })
	}
	// A server that fails even the smallest has some other objection.
	if margins > 1 && trying.Err() == nil {
		a.capacity = int64(margins-1) * grpcMargin
	}
	return ctx.Err()
}

// Capacity is how many bytes of transactions the application can receive in one call.
func (a *App) Capacity() int64 { return a.capacity }

// fit cuts what is offered for a block down to the capacity, which the parent's
// vote extensions share, as they travel in the same message.
func (a *App) fit(parent *chain.Certificate, offered chain.Txs, maxTxBytes int64) (chain.Txs, int64) {
	room := a.capacity
	if room >= chain.MaxBlockBytes {
		return offered, maxTxBytes
	}
	if parent != nil {
		for _, e := range parent.Endorsements {
			if e.Extension != nil {
				room -= int64(len(e.Extension.Data))
			}
		}
	}
	maxTxBytes = max(0, min(maxTxBytes, room))
	left := maxTxBytes
	for i, tx := range offered.Data {
		if left -= chain.TxSize(tx); left < 0 {
			return offered.Slice(0, i), maxTxBytes
		}
	}
	return offered, maxTxBytes
}
