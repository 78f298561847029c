package kvstore

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/apps/kvstore/table"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
)

var errNoEquals = errors.New(`the transaction has no "=": send key=value, such as colour=green`)

const (
	rewritePrefix = "write/1:"
	saltSize      = 8
)

// Rewrite returns a transaction with the effect of key=value and other bytes for
// each salt. A node runs the same bytes only once, so this is how a key gets back
// a value that it had before.
func Rewrite(key, value []byte, salt uint64) []byte {
	salted := append(binary.BigEndian.AppendUint64(nil, salt), key...)
	return hex.AppendEncode([]byte(rewritePrefix), append(append(salted, '='), value...))
}

// splitWrite reads both forms of a write. Either way the key has no "=".
func splitWrite(tx []byte) (table.Pair, bool) {
	key, value, ok := bytes.Cut(tx, []byte("="))
	if digits, salted := bytes.CutPrefix(tx, []byte(rewritePrefix)); salted && !ok {
		if raw, err := hex.AppendDecode(nil, digits); err == nil && len(raw) > saltSize {
			key, value, ok = bytes.Cut(raw[saltSize:], []byte("="))
		}
	}
	return table.Pair{Key: key, Value: value}, ok
}

// admit returns the ballot in a transaction that is not a write, if the
// membership allows it, and otherwise a code and the reason.
func admit(m *Membership, tx []byte) (ballot, uint32, error) {
	b, err := parseBallot(tx)
	if err != nil {
		return b, CodeMalformed, err
	}
	if err := m.check(b); err != nil {
		return b, CodeRefused, err
	}
	return b, abci.CodeTypeOK, nil
}

// CheckTx accepts key=value, and membership transactions that the committed
// state allows.
func (a *App) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if _, ok := splitWrite(req.Tx); !ok {
		if _, code, refusal := admit(a.membership, req.Tx); code != abci.CodeTypeOK {
			return &abci.ResponseCheckTx{Code: code, Log: refusal.Error()}, nil
		}
	}
	return &a.accepted, nil
}

// A writeResult lays out a result with its event, so that a block's results
// take one allocation.
type writeResult struct {
	result    abci.ExecTxResult
	event     [1]abci.Event
	attribute [1]abci.EventAttribute
}

func (w *writeResult) of(key []byte) *abci.ExecTxResult {
	w.attribute[0] = abci.EventAttribute{Key: "key", Value: string(key), Index: true}
	w.event[0] = abci.Event{Type: "app", Attributes: w.attribute[:]}
	w.result.Events = w.event[:]
	return &w.result
}

// agreedResult passes an agreed fact on as an event. It is not stored, since
// clients can write any key and so could imitate it.
func agreedResult(entry []byte) *abci.ExecTxResult {
	fact := abci.EventAttribute{Key: "fact", Value: string(entry[len(protocol.AgreedPrefix):])}
	return &abci.ExecTxResult{Events: []abci.Event{{Type: "agreed", Attributes: []abci.EventAttribute{fact}}}}
}

// FinalizeBlock runs a block. Nothing shows or is stored until Commit, and the
// transactions' bytes must not change before then.
func (a *App) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	height, last := chain.Height(req.Height), a.table.Height()
	if height < 1 || (last > 0 && height != last+1) {
		return nil, fmt.Errorf("kvstore: block %d cannot follow height %d", height, last)
	}
	if a.restore != nil {
		return nil, fmt.Errorf("kvstore: block %d came while a snapshot is being restored", height)
	}
	res := &abci.ResponseFinalizeBlock{TxResults: make([]*abci.ExecTxResult, len(req.Txs))}
	results := make([]writeResult, len(req.Txs))
	pairs := make([]table.Pair, 0, len(req.Txs)+1)
	m := a.membership
	for i, tx := range req.Txs {
		if protocol.Reserved(tx) {
			res.TxResults[i] = agreedResult(tx)
			continue
		}
		if p, ok := splitWrite(tx); ok {
			pairs = append(pairs, p)
			res.TxResults[i] = results[i].of(p.Key)
			continue
		}
		b, code, refusal := admit(m, tx)
		if code != abci.CodeTypeOK {
			res.TxResults[i] = &abci.ExecTxResult{Code: code, Log: refusal.Error()}
			continue
		}
		if m == a.membership {
			m = m.clone()
		}
		res.TxResults[i] = m.count(b).result()
	}
	if m != a.membership || last == 0 {
		pairs = append(pairs, m.pair())
		res.ValidatorUpdates = m.updatesSince(a.membership)
	}
	update, err := a.table.Stage(pairs)
	if err != nil {
		return nil, fmt.Errorf("kvstore: run block %d: %w", height, err)
	}
	a.block = &block{height, update, m}
	root := update.Root()
	res.AppHash = root[:]
	return res, nil
}
