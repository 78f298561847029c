package app

import "github.com/renown-bft/renown/internal/consensus/chain"

// grpcTxBytes is what a gRPC server takes in one message by default, less room
// for the votes and misbehaviour of the most members.
const grpcTxBytes = 4<<20 - 256<<10

// grpcCapacity assumes that an operator who allows a larger transaction has
// raised the server's limit too.
func grpcCapacity(maxTxBytes int64) int64 {
	const framing = 8
	return max(grpcTxBytes, maxTxBytes+framing)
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
