package rpc

import (
	"errors"
	"fmt"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

func (x *exchange) unconfirmedTxs(args *jsonrpc.Args) error {
	limit := pageSize(args.Int("limit"))
	if err := args.Err(); err != nil {
		return err
	}
	txs, err := x.cfg.Engine.Pending(x.ctx, limit)
	if err != nil {
		return x.explain(err)
	}
	w := x.out.Object()
	w.Key("txs").Array()
	listed := 0
	for ; listed < txs.Len() && !x.full(); listed++ {
		w.Base64(txs.Data[listed])
	}
	w.EndArray()
	x.mempoolSize(listed)
	return nil
}

func (x *exchange) numUnconfirmedTxs(*jsonrpc.Args) error {
	x.out.Raw(`{"txs":null`)
	x.mempoolSize(-1)
	return nil
}

// mempoolSize ends a result that lists so many transactions, or -1 to count them all.
func (x *exchange) mempoolSize(listed int) {
	st, w := x.cfg.Engine.Status(), &x.out
	if listed < 0 {
		listed = st.MempoolTxs
	}
	w.Key("n_txs").Int(int64(listed))
	w.Key("total").Int(int64(st.MempoolTxs))
	w.Key("total_bytes").Int(st.MempoolTxBytes)
	w.End()
}

func (x *exchange) txStatus(args *jsonrpc.Args) error {
	tx := args.Hash("hash")
	if err := args.Err(); err != nil {
		return err
	}
	fate, err := x.fate(tx)
	if err != nil {
		return err
	}
	status := api.TxStatus{Hash: tx.String(), Status: fate.State}
	switch fate.State {
	case api.Committed:
		status.Height = fate.Height
		if r, err := x.resultAt(tx, fate.Height); err == nil {
			status.Result = &api.TxResult{Code: r.GetCode(), Codespace: r.GetCodespace(), Log: r.GetLog()}
			x.tell(tx, fate.Height, r)
		} else {
			status.Note = "its result is not at hand: " + err.Error()
		}
	case api.Rejected:
		if r := fate.Reply; r != nil {
			status.Result = &api.TxResult{Code: r.Code, Codespace: r.Codespace, Log: r.Log}
		}
	case api.Unknown:
		if x.cfg.Index == nil {
			status.Note = "the index is off (--index=false), so a transaction older than the replay window is unknown"
		}
	}
	return x.marshal(status)
}

// fate adds the index to what the engine remembers. A transaction stays pending
// until its block is published, so that committed always means on disk.
func (x *exchange) fate(tx chain.Hash) (Fate, error) {
	fate, err := x.cfg.Engine.Fate(x.ctx, tx)
	if err != nil {
		return fate, x.explain(err)
	}
	if fate.State != api.Pending && fate.State != api.Committed && x.cfg.Index != nil {
		at, found, err := x.findTx(tx)
		if err != nil {
			return fate, err
		}
		if found {
			fate = Fate{State: api.Committed, Height: at.Height}
		}
	}
	if fate.State == api.Committed && fate.Height > published(x.cfg.Engine.Status().State) {
		fate = Fate{State: api.Pending}
	}
	if fate.State == "" {
		fate.State = api.Unknown
	}
	return fate, nil
}

// resultAt finds a transaction's result in a published block, without the index.
func (x *exchange) resultAt(tx chain.Hash, h chain.Height) (result *abci.ExecTxResult, err error) {
	err = x.reads.do(x.ctx, x.conn, func() error {
		c, err := x.history.executed(h)
		if err != nil {
			return err
		}
		i := slices.Index(c.Block.Txs.Hashes, tx)
		if i < 0 {
			return fmt.Errorf("block %d does not hold it", h)
		}
		result = c.Reply.TxResults[i]
		return nil
	})
	return result, err
}

var errNoState = errors.New("the node has no state yet, as it is joining the chain")
