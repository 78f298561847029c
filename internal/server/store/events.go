package store

import (
	abci "github.com/cometbft/cometbft/abci/types"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Events are part of the app's reply to a block.
type Events struct {
	OfBlock []abci.Event
	// OfTxs ascend.
	OfTxs []TxEvents
	// Bytes is the size of the whole reply.
	Bytes int
}

// TxEvents are those of the transaction at a place in its block.
type TxEvents struct {
	Index  int
	Events []abci.Event
}

// The fields of ResponseFinalizeBlock.
const (
	eventsField  protowire.Number = 1
	resultsField protowire.Number = 2
)

// Events decodes a block's own events, and those of the transactions that are
// wanted. Passing over the rest takes a small part of Reply's time.
func (s *Store) Events(h chain.Height, wanted func(tx int) bool) (Events, error) {
	return readEntry(s, h, func(c *cursor, e *entry) (Events, error) {
		return loadReply(c, e, func(payload []byte) (Events, error) { return decodeEvents(payload, wanted) })
	})
}

func decodeEvents(payload []byte, wanted func(tx int) bool) (Events, error) {
	_, rest, err := cutPart(payload)
	found := Events{Bytes: len(rest)}
	for tx := 0; len(rest) > 0 && err == nil; {
		field, _, size := protowire.ConsumeField(rest)
		if size < 0 {
			return Events{}, protowire.ParseError(size)
		}
		// Any run of a message's fields is such a message too.
		if field == eventsField || field == resultsField && wanted(tx) {
			var part abci.ResponseFinalizeBlock
			err = part.Unmarshal(rest[:size])
			found.OfBlock = append(found.OfBlock, part.Events...)
			for _, result := range part.TxResults {
				found.OfTxs = append(found.OfTxs, TxEvents{tx, result.Events})
			}
		}
		if rest = rest[size:]; field == resultsField {
			tx++
		}
	}
	return found, err
}
