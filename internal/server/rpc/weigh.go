package rpc

import (
	"unsafe"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// weigh is the memory that a decoded block and its reply hold. The app's events
// can be many times the size of the transactions that caused them.
func weigh(block *chain.Block, reply *abci.ResponseFinalizeBlock) int64 {
	size := weighEvents(reply.Events) + 8*cap(reply.TxResults)
	for _, r := range reply.TxResults {
		size += allocated(int(unsafe.Sizeof(*r))) + cap(r.GetData()) + allocated(len(r.GetLog())) + allocated(len(r.GetInfo())) +
			allocated(len(r.GetCodespace())) + weighEvents(r.GetEvents())
	}
	return block.Records.Overhead() + block.Txs.Memory() + int64(size)
}

func weighEvents(events []abci.Event) int {
	size := allocated(cap(events) * int(unsafe.Sizeof(abci.Event{})))
	for _, e := range events {
		size += allocated(len(e.Type)) + allocated(cap(e.Attributes)*int(unsafe.Sizeof(abci.EventAttribute{})))
		for _, a := range e.Attributes {
			size += allocated(len(a.Key)) + allocated(len(a.Value))
		}
	}
	return size
}

// allocated allows for Go's rounding of sizes.
func allocated(bytes int) int { return (bytes + bytes/8 + 7) &^ 7 }
