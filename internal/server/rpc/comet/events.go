package comet

import (
	"maps"
	"slices"
	"strconv"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// The kinds of event, and the key that queries know them by.
const (
	kindKey = "tm.event"

	newBlock       = "NewBlock"
	newHeader      = "NewBlockHeader"
	newBlockEvents = "NewBlockEvents"
	newEvidence    = "NewEvidence"
	newTx          = "Tx"
	newValidators  = "ValidatorSetUpdates"
)

var kinds = []string{newBlock, newHeader, newBlockEvents, newEvidence, newTx, newValidators}

// Events are those of one block, in CometBFT's order: the block's three, its
// evidence, its transactions, and last the validator updates.
type Events struct {
	format        *Format
	block         *chain.Block
	reply         *abci.ResponseFinalizeBlock
	before, after *standing.State
	evidence      []*chain.Evidence
}

// Events lists a block's events, given its reply and the states around it.
func (f *Format) Events(b *chain.Block, reply *abci.ResponseFinalizeBlock, before, after *standing.State) *Events {
	return &Events{f, b, reply, before, after, DuplicateVotes(&b.Records)}
}

const blockKinds = 3

// Len counts the events.
func (e *Events) Len() int {
	return blockKinds + len(e.evidence) + e.block.Txs.Len() + min(1, len(e.reply.ValidatorUpdates))
}

// at gives an event's kind, and its place among those of that kind.
func (e *Events) at(i int) (string, int) {
	if i < blockKinds {
		return kinds[i], 0
	}
	if i -= blockKinds; i < len(e.evidence) {
		return newEvidence, i
	}
	if i -= len(e.evidence); i < e.block.Txs.Len() {
		return newTx, i
	}
	return newValidators, 0
}

// Tx gives the place in the block of event i's transaction, if it is about one.
func (e *Events) Tx(i int) (int, bool) {
	kind, n := e.at(i)
	return n, kind == newTx
}

// Write writes event i as a reply with the id, if the filter matches it.
func (e *Events) Write(w *jsonrpc.Writer, id []byte, i int, f *Filter) (matched bool, err error) {
	kind, n := e.at(i)
	if f.kind != "" && f.kind != kind {
		return false, nil
	}
	attributes := e.attributes(kind, n)
	if matched, err := f.matches(attributes); !matched || err != nil {
		return false, err
	}
	w.Result(id)
	w.Object().Key("query").String(f.text)
	w.Raw(`"data":{"type":`).String("tendermint/event/" + kind)
	if err := e.value(w.Key("value").Object(), kind, n); err != nil {
		return false, err
	}
	w.End()
	w.End()
	w.Key("events").Object()
	for _, key := range slices.Sorted(maps.Keys(attributes)) {
		values := attributes[key]
		w.String(key)
		w.B = append(w.B, ':')
		w.List(len(values), func(i int) { w.String(values[i]) })
	}
	w.End()
	w.End()
	w.End()
	return true, nil
}

// attributes flattens an event into the keys that queries name.
func (e *Events) attributes(kind string, n int) map[string][]string {
	flat := map[string][]string{}
	add := func(key, value string) { flat[key] = append(flat[key], value) }
	var list []abci.Event
	switch kind {
	case newBlock, newBlockEvents:
		list = e.reply.Events
	case newTx:
		list = e.reply.TxResults[n].GetEvents()
	}
	for _, event := range list {
		for _, a := range event.Attributes {
			if event.Type != "" && a.Key != "" {
				add(event.Type+"."+a.Key, a.Value)
			}
		}
	}
	add(kindKey, kind)
	if kind == newTx {
		add("tx.hash", e.block.Txs.Hashes[n].String())
		add("tx.height", strconv.FormatInt(int64(e.block.Header.Height), 10))
	}
	return flat
}

// value writes the members of an event's data.
func (e *Events) value(w *jsonrpc.Writer, kind string, n int) error {
	height := int64(e.block.Header.Height)
	switch kind {
	case newBlock:
		e.format.Block(w, e.block, e.before, e.after)
		return finalized(w.Key("result_finalize_block").Object(), "tx_results", "events", e.reply)
	case newHeader:
		e.format.Header(w.Key("header"), &e.block.Header, e.after)
	case newBlockEvents:
		w.Key("height").Int(height)
		events(w.Key("events"), e.reply.Events)
		w.Key("num_txs").Int(int64(e.block.Txs.Len()))
	case newEvidence:
		w.Key("height").Int(height)
		e.format.Evidence(w.Key("evidence"), e.evidence[n], e.before)
	case newTx:
		w.Raw(`"TxResult":{"height":`).Int(height)
		w.Key("index").Number(int64(n))
		w.Key("tx").Base64(e.block.Txs.Data[n])
		TxResult(w.Key("result"), e.reply.TxResults[n])
		w.End()
	case newValidators:
		w.Key("validator_updates").Array()
		for _, u := range e.reply.ValidatorUpdates {
			if key := u.PubKey.GetEd25519(); len(key) == len(chain.PubKey{}) {
				Validator(w, chain.PubKey(key), chain.Power(u.Power))
			}
		}
		w.EndArray()
	}
	return nil
}
