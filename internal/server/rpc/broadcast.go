package rpc

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/internal/server/rpc/comet"
	"github.com/renown-bft/renown/internal/server/rpc/jsonrpc"
)

// mode is what a broadcast waits for.
type mode int8

const (
	notBroadcast mode = iota
	untilChecked
	untilCommitted
)

// modeOf treats async as sync: the wait is short, and without it a client
// could neither keep its order nor learn of a refusal.
func modeOf(method []byte) mode {
	switch string(method) {
	case "broadcast_tx_sync", "broadcast_tx_async":
		return untilChecked
	case "broadcast_tx_commit":
		return untilCommitted
	}
	return notBroadcast
}

var txParams = []string{"tx"}

// offer is one broadcast on its way to the engine.
type offer struct {
	blob jsonrpc.Blob
	// err says why it never got there.
	err    error
	waiter *waiter
}

// broadcast submits consecutive calls' transactions at once, in their order.
func (x *exchange) broadcast(calls []jsonrpc.Call) {
	txs := x.decode(calls)
	defer x.forgetOffers()
	var admissions []Admission
	var err error
	if txs.Len() > 0 {
		err = x.submits.do(x.ctx, x.conn, func() (err error) {
			admissions, err = x.cfg.Engine.Submit(context.WithValue(x.ctx, senderKey{}, x), txs)
			return err
		})
	}
	next := 0
	for i := range calls {
		o, start := &x.offers[i], x.begin(&calls[i])
		if o.err != nil {
			x.end(&calls[i], start, o.err)
			continue
		}
		switch tx := &txs.Hashes[next]; {
		case err != nil:
			o.err = jsonrpc.Errorf(api.StillPending, "transaction %s may or may not be pending (%v): it is safe to send it again", *tx, x.explain(err))
		case o.waiter != nil:
			o.err = x.await(o.waiter, &admissions[next])
		case admissions[next].Refusal != nil:
			o.err = refusal(*tx, &admissions[next])
		default:
			comet.Broadcast(&x.out, tx, x.affordable(admissions[next].Reply))
		}
		x.end(&calls[i], start, o.err)
		next++
	}
}

// affordable leaves only the code of CheckTx's answer once the reply is full.
func (x *exchange) affordable(r *abci.ResponseCheckTx) *abci.ResponseCheckTx {
	if !x.full() {
		return r
	}
	return &abci.ResponseCheckTx{Code: r.GetCode(), Log: "the rest of this answer is left out, as the replies to the batch have reached their limit"}
}

// decode makes an offer of each call, and returns the transactions of those
// that are in order. They share one allocation, of exactly their size.
func (x *exchange) decode(calls []jsonrpc.Call) chain.Txs {
	size := 0
	for i := range calls {
		args := calls[i].Args(txParams)
		o := offer{err: x.readOnly}
		if o.err == nil {
			o.blob, o.err = x.txArg(&args)
		}
		if o.err == nil {
			size += o.blob.Len()
		}
		x.offers = append(x.offers, o)
	}
	arena, data := make([]byte, 0, size), make([][]byte, 0, len(calls))
	for i := range calls {
		o, start := &x.offers[i], len(arena)
		if o.err == nil {
			arena, o.err = o.blob.AppendTo(arena)
		}
		if o.err == nil {
			data = append(data, arena[start:len(arena):len(arena)])
		}
	}
	txs, next := chain.NewTxs(data), 0
	for i := range calls {
		o := &x.offers[i]
		if o.err != nil {
			continue
		}
		// Waiting begins before the submission, or a quick block could slip by.
		if calls[i].ID != nil && modeOf(calls[i].Method) == untilCommitted {
			o.waiter = x.waiters.add(txs.Hashes[next])
		}
		next++
	}
	if txs.Len() < len(calls) {
		return Compact(txs)
	}
	return txs
}

// Compact copies transactions into memory of exactly their size. The mempool
// counts only that, so a small one must not keep a large request alive.
func Compact(txs chain.Txs) chain.Txs {
	size := 0
	for _, tx := range txs.Data {
		size += len(tx)
	}
	arena, compact := make([]byte, 0, size), chain.MakeTxs(txs.Len())
	for i, tx := range txs.Data {
		arena = append(arena, tx...)
		compact.Data, compact.Hashes = append(compact.Data, slices.Clip(arena[len(arena)-len(tx):])), append(compact.Hashes, txs.Hashes[i])
	}
	return compact
}

// The errors below open with CometBFT's words, which its clients look for.

func (x *exchange) txArg(args *jsonrpc.Args) (jsonrpc.Blob, error) {
	blob := args.Blob("tx")
	if args.Err() == nil && blob.Len() > x.limits.TxBytes {
		return blob, jsonrpc.Errorf(api.InvalidParams, "Tx too large. Max size is %d (mempool.max_tx_bytes), but got %d: do not retry", x.limits.TxBytes, blob.Len())
	}
	return blob, args.Err()
}

// errFull is made once, as an overloaded node says it often.
var errFull = jsonrpc.Errorf(api.TryAgain, "mempool is full (mempool.max_bytes): try again shortly")

func refusal(tx chain.Hash, a *Admission) error {
	switch {
	case errors.Is(a.Refusal, mempool.ErrFull):
		return errFull
	case errors.Is(a.Refusal, mempool.ErrPending):
		return jsonrpc.Errorf(api.StillPending, "tx already exists in cache: transaction %s is pending; no need to retry", tx)
	case errors.Is(a.Refusal, mempool.ErrCommitted):
		return jsonrpc.Errorf(api.AlreadyCommitted, "tx already exists in cache: transaction %s was committed at height %d; do not retry, unless tx_status shows that it failed", tx, a.Height)
	}
	if _, worded := errors.AsType[*api.Error](a.Refusal); worded {
		return a.Refusal
	}
	return fmt.Errorf("transaction %s is refused: %w; do not retry", tx, a.Refusal)
}

func (x *exchange) forgetOffers() {
	for i := range x.offers {
		if w := x.offers[i].waiter; w != nil {
			x.waiters.remove(w)
		}
	}
	clear(x.offers)
	x.offers = x.offers[:0]
}

// explain prefers the reason why the request ended to a callee's report of it.
func (x *exchange) explain(err error) error {
	if x.ctx.Err() != nil {
		return context.Cause(x.ctx)
	}
	return err
}

// await answers a broadcast_tx_commit.
func (x *exchange) await(w *waiter, a *Admission) error {
	switch {
	case errors.Is(a.Refusal, mempool.ErrCommitted):
		// A block that is not published yet is still to be told to the waiter.
		if a.Height <= published(x.cfg.Engine.Status().State) {
			return x.firstReceipt(w.tx, a.Height)
		}
	case errors.Is(a.Refusal, mempool.ErrPending):
	case a.Refusal != nil:
		return refusal(w.tx, a)
	case a.Reply.GetCode() != abci.CodeTypeOK:
		comet.Receipt(&x.out, &w.tx, x.affordable(a.Reply), nil, 0)
		return nil
	}
	if x.commitBy.IsZero() {
		x.commitBy = time.Now().Add(x.limits.CommitWait)
	}
	timer := time.NewTimer(time.Until(x.commitBy))
	defer timer.Stop()
	for {
		// A commit outranks whatever else has happened meanwhile.
		var why error
		if len(w.committed) == 0 {
			select {
			case r := <-w.committed:
				return x.receipt(w.tx, a.Reply, r)
			case reply := <-w.dropped:
				if x.stillComing(w.tx) {
					continue
				}
				return x.droppedReceipt(w.tx, reply)
			case <-timer.C:
				why = fmt.Errorf("timed out waiting for tx to be included in a block, after %s (rpc.commit_wait)", x.limits.CommitWait)
			case <-x.ctx.Done():
				why = context.Cause(x.ctx)
			}
		}
		if len(w.committed) > 0 {
			return x.receipt(w.tx, a.Reply, <-w.committed)
		}
		return x.stillPending(w.tx, why)
	}
}

// stillComing tells the news of an earlier attempt's drop from this one's.
func (x *exchange) stillComing(tx chain.Hash) bool {
	fate, err := x.cfg.Engine.Fate(x.ctx, tx)
	return err == nil && (fate.State == api.Pending || fate.State == api.Committed)
}

func (x *exchange) stillPending(tx chain.Hash, why error) error {
	if trouble := x.cfg.Engine.Status().NotReady; trouble != nil {
		why = fmt.Errorf("%w, and the node is not ready (%w)", why, trouble)
	}
	return jsonrpc.Errorf(api.StillPending, "%v: transaction %s is pending and may yet commit; ask tx_status, or send it again, which runs it once", why, tx)
}

func (x *exchange) droppedReceipt(tx chain.Hash, reply *abci.ResponseCheckTx) error {
	if reply == nil {
		return jsonrpc.Errorf(api.TryAgain, "transaction %s was evicted, as the application kept leaving it out of blocks: send it again to have it considered anew", tx)
	}
	comet.Receipt(&x.out, &tx, reply, nil, 0)
	return nil
}

func (x *exchange) receipt(tx chain.Hash, check *abci.ResponseCheckTx, r receipt) error {
	if x.full() {
		return resultLost(tx, r.height, fmt.Errorf("the replies to this batch have reached the limit of %d bytes", x.limits.ReplyBytes))
	}
	if len(x.out.B) > smallBytes && !x.hold() {
		return resultLost(tx, r.height, x.outOfMemory())
	}
	comet.Receipt(&x.out, &tx, check, r.result, r.height)
	x.tell(tx, r.height, r.result)
	return nil
}

// firstReceipt answers a retry with what the transaction's block holds.
func (x *exchange) firstReceipt(tx chain.Hash, h chain.Height) error {
	result, err := x.resultAt(tx, h)
	if err != nil {
		return resultLost(tx, h, err)
	}
	return x.receipt(tx, nil, receipt{h, result})
}

func resultLost(tx chain.Hash, h chain.Height, why error) error {
	return jsonrpc.Errorf(api.AlreadyCommitted, "transaction %s was committed at height %d and will not run again, but its result is not at hand: %v", tx, h, why)
}
