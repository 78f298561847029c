package app

import (
	"bytes"
	"fmt"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// What a protocol agrees on reaches the application as entries that follow the
// transactions in FinalizeBlock. Their prefix is kept from every other call: a
// transaction that bears it fails CheckTx, is cut from a proposal, and makes
// voters reject the block.

// reservedReply is CheckTx's answer to such a transaction.
func reservedReply() *abci.ResponseCheckTx {
	return &abci.ResponseCheckTx{Code: 1, Codespace: "renown", Log: "a transaction may not begin with " + protocol.AgreedPrefix + ", which marks what the members have agreed on"}
}

// checkUnreserved asks the application about the other transactions only.
func (a *App) checkUnreserved(txs [][]byte, recheck bool) ([]*abci.ResponseCheckTx, error) {
	asked, err := a.CheckTxs(unreserved(txs), recheck)
	if err != nil {
		return nil, err
	}
	replies, refusal := make([]*abci.ResponseCheckTx, len(txs)), reservedReply()
	for i, tx := range txs {
		if replies[i] = refusal; !protocol.Reserved(tx) {
			replies[i], asked = asked[0], asked[1:]
		}
	}
	return replies, nil
}

func anyReserved(txs [][]byte) bool { return slices.ContainsFunc(txs, protocol.Reserved) }

func unreserved(txs [][]byte) [][]byte {
	if !anyReserved(txs) {
		return txs
	}
	return slices.DeleteFunc(slices.Clone(txs), protocol.Reserved)
}

// shown gives a block's transactions for a call that cannot refuse the block.
// Should faulty voters have let a reserved one through, an empty one takes its place.
func shown(block *chain.Block) [][]byte {
	txs := slices.Clone(block.Txs.Data)
	for i, tx := range txs {
		if protocol.Reserved(tx) {
			txs[i] = []byte{}
		}
	}
	return txs
}

// agreed gives a block's entries. Each has one "=" alone, since CometBFT's
// example applications stop at any other form.
func agreed(before *standing.State, head *chain.Head) (entries [][]byte) {
	if announcer, ok := before.Protocol.(protocol.Announcer); ok {
		for _, fact := range announcer.Announce(head) {
			entries = append(entries, append([]byte(protocol.AgreedPrefix), bytes.ReplaceAll(fact, []byte("="), []byte(`\u003d`))...))
		}
	}
	return entries
}

// withoutAgreed leaves a result for each transaction, so that nothing after it
// need know of entries. The events of their results become the block's.
func withoutAgreed(reply *abci.ResponseFinalizeBlock, txs, entries int) (*abci.ResponseFinalizeBlock, error) {
	if entries == 0 {
		return reply, nil
	}
	if got := len(reply.TxResults); got != txs+entries {
		return nil, fmt.Errorf("it gave %d results for %d transactions and the %d agreed facts that follow them", got, txs, entries)
	}
	cut := *reply
	cut.TxResults, cut.Events = reply.TxResults[:txs:txs], slices.Clip(reply.Events)
	for _, result := range reply.TxResults[txs:] {
		cut.Events = append(cut.Events, result.GetEvents()...)
	}
	return &cut, nil
}
