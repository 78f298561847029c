package engine

import (
	"strings"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/replica"
)

// grpcTxBytes is what a gRPC server takes in one message by default, less room
// for the votes and misbehaviour of the most members.
const grpcTxBytes = 4<<20 - 256<<10

// proposalCap bounds this node's proposals by what its application can receive.
// An operator who allows a larger transaction has raised the server's limit too.
func (e *Engine) proposalCap() int64 {
	cfg := &e.home.Config
	if !strings.HasPrefix(cfg.App, "grpc://") {
		return chain.MaxBlockBytes
	}
	const framing = 8
	return max(grpcTxBytes, int64(cfg.Mempool.MaxTxBytes)+framing)
}

// fit cuts what is offered for a block down to the cap, which the parent's vote
// extensions share, as they travel in the same message.
func (e *Engine) fit(b replica.Build) replica.Build {
	room := e.proposalCap()
	if room >= chain.MaxBlockBytes {
		return b
	}
	if b.Parent != nil {
		for _, endorsement := range b.Parent.Endorsements {
			if endorsement.Extension != nil {
				room -= int64(len(endorsement.Extension.Data))
			}
		}
	}
	b.MaxTxBytes = max(0, min(b.MaxTxBytes, room))
	left := b.MaxTxBytes
	for i, tx := range b.Txs.Data {
		if left -= chain.TxSize(tx); left < 0 {
			b.Txs = b.Txs.Slice(0, i)
			break
		}
	}
	return b
}
