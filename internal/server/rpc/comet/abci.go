// Package comet writes Renown's values in the JSON that CometBFT's clients
// read. It appends by hand, as CometBFT's own encoder reflects on every value
// and its result types would link in its stores and peer code.
package comet

import (
	abci "github.com/cometbft/cometbft/abci/types"
	cmtjson "github.com/cometbft/cometbft/libs/json"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// Broadcast writes the result of broadcast_tx_sync. A nil reply is an empty one.
func Broadcast(w *jsonrpc.Writer, tx *chain.Hash, r *abci.ResponseCheckTx) {
	if r == nil || r.Code == 0 && len(r.Data)+len(r.Log)+len(r.Codespace) == 0 {
		w.Raw(`{"code":0,"data":"","log":"","codespace":"","hash":`)
	} else {
		w.Object().Key("code").Number(int64(r.Code))
		w.Key("data").Hex(r.Data)
		w.Key("log").String(r.Log)
		w.Key("codespace").String(r.Codespace)
		w.Key("hash")
	}
	w.Hex(tx[:])
	w.End()
}

// Receipt writes the result of broadcast_tx_commit.
func Receipt(w *jsonrpc.Writer, tx *chain.Hash, check *abci.ResponseCheckTx, result *abci.ExecTxResult, h chain.Height) {
	CheckTx(w.Object().Key("check_tx"), check)
	TxResult(w.Key("tx_result"), result)
	w.Key("hash").Hex(tx[:])
	w.Key("height").Int(int64(h))
	w.End()
}

// CheckTx writes CheckTx's reply, which has the fields of a result.
func CheckTx(w *jsonrpc.Writer, r *abci.ResponseCheckTx) { TxResult(w, (*abci.ExecTxResult)(r)) }

// TxResult writes a transaction's result. Nil is an empty one.
func TxResult(w *jsonrpc.Writer, r *abci.ExecTxResult) {
	w.Object().Key("code").Number(int64(r.GetCode()))
	w.Key("data").Bytes(r.GetData())
	w.Key("log").String(r.GetLog())
	w.Key("info").String(r.GetInfo())
	w.Key("gas_wanted").Int(r.GetGasWanted())
	w.Key("gas_used").Int(r.GetGasUsed())
	events(w.Key("events"), r.GetEvents())
	w.Key("codespace").String(r.GetCodespace())
	w.End()
}

func events(w *jsonrpc.Writer, list []abci.Event) {
	w.List(len(list), func(i int) {
		attributes := list[i].Attributes
		w.Object().Key("type").String(list[i].Type)
		w.Key("attributes").List(len(attributes), func(j int) {
			w.Object().Key("key").String(attributes[j].Key)
			w.Key("value").String(attributes[j].Value)
			w.Key("index").Bool(attributes[j].Index)
			w.End()
		})
		w.End()
	})
}

// Info writes Info's reply.
func Info(w *jsonrpc.Writer, r *abci.ResponseInfo) {
	w.Object().Key("data").String(r.GetData())
	w.Key("version").String(r.GetVersion())
	w.Key("app_version").Uint(r.GetAppVersion())
	w.Key("last_block_height").Int(r.GetLastBlockHeight())
	w.Key("last_block_app_hash").Base64(r.GetLastBlockAppHash())
	w.End()
}

// Query writes Query's reply.
func Query(w *jsonrpc.Writer, r *abci.ResponseQuery) {
	w.Object().Key("code").Number(int64(r.GetCode()))
	w.Key("log").String(r.GetLog())
	w.Key("info").String(r.GetInfo())
	w.Key("index").Int(r.GetIndex())
	w.Key("key").Bytes(r.GetKey())
	w.Key("value").Bytes(r.GetValue())
	if w.Key("proofOps"); r.GetProofOps() == nil {
		w.Raw("null")
	} else {
		ops := r.ProofOps.Ops
		w.Object().Key("ops").List(len(ops), func(i int) {
			w.Object().Key("type").String(ops[i].Type)
			w.Key("key").Bytes(ops[i].Key)
			w.Key("data").Bytes(ops[i].Data)
			w.End()
		})
		w.End()
	}
	w.Key("height").Int(r.GetHeight())
	w.Key("codespace").String(r.GetCodespace())
	w.End()
}

// BlockResults writes the result of block_results.
func BlockResults(w *jsonrpc.Writer, h chain.Height, r *abci.ResponseFinalizeBlock) error {
	w.Object().Key("height").Int(int64(h))
	return finalized(w, "txs_results", "finalize_block_events", r)
}

// finalized ends an object with FinalizeBlock's reply, two of whose fields
// CometBFT names differently from place to place.
func finalized(w *jsonrpc.Writer, resultsKey, eventsKey string, r *abci.ResponseFinalizeBlock) error {
	w.Key(resultsKey).List(len(r.TxResults), func(i int) { TxResult(w, r.TxResults[i]) })
	events(w.Key(eventsKey), r.Events)
	// Updates are rare, and their keys may be of any type.
	validators, err := cmtjson.Marshal(r.ValidatorUpdates)
	if err != nil {
		return err
	}
	params, err := cmtjson.Marshal(r.ConsensusParamUpdates)
	if err != nil {
		return err
	}
	w.Key("validator_updates").Encoded(validators)
	w.Key("consensus_param_updates").Encoded(params)
	w.Key("app_hash").Base64(r.AppHash)
	w.End()
	return nil
}

// Tx writes the result of tx. Leaves are those of the block's transactions if
// a proof is wanted, and are overwritten.
func Tx(w *jsonrpc.Writer, b *chain.Block, index int, result *abci.ExecTxResult, leaves []chain.Hash) {
	w.Object().Key("hash").Hex(b.Txs.Hashes[index][:])
	w.Key("height").Int(int64(b.Header.Height))
	w.Key("index").Number(int64(index))
	TxResult(w.Key("tx_result"), result)
	w.Key("tx").Base64(b.Txs.Data[index])
	if leaves != nil {
		p := chain.Prove(leaves, index)
		w.Key("proof").Object().Key("root_hash").Hex(b.Header.TxRoot[:])
		w.Key("data").Base64(b.Txs.Data[index])
		w.Key("proof").Object().Key("total").Int(int64(p.Total))
		w.Key("index").Int(int64(p.Index))
		w.Key("leaf_hash").Base64(p.Leaf[:])
		w.Key("aunts").List(len(p.Aunts), func(i int) { w.Base64(p.Aunts[i][:]) })
		w.End()
		w.End()
	}
	w.End()
}
