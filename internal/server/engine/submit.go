package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// Submit offers clients' transactions to the application and then the mempool,
// and sends those that pass to every peer: as one batch, unless the application
// is so slow that blocks must be let through between parts of it.
func (e *Engine) Submit(ctx context.Context, txs chain.Txs) ([]rpc.Admission, error) {
	admissions, err := e.submitSome(ctx, txs, true)
	for err == nil && len(admissions) < txs.Len() {
		var more []rpc.Admission
		if err = ctx.Err(); err == nil {
			more, err = e.submitSome(ctx, txs.Slice(len(admissions), txs.Len()), false)
		}
		admissions = append(admissions, more...)
	}
	if err != nil {
		return nil, err
	}
	return admissions, nil
}

// submitSome answers for the first transactions, and for one at least. It is told
// whether they are all that their allocation holds.
func (e *Engine) submitSome(ctx context.Context, txs chain.Txs, whole bool) ([]rpc.Admission, error) {
	if err := e.gate.lock(ctx); err != nil {
		return nil, err
	}
	defer e.gate.unlock()
	now := e.published.Load()
	params := now.state.ParamsWith(now.execution.Updates)
	admissions := e.vet(ctx, txs, params.BlockBytes()-chain.RequiredBytes(len(now.state.Members)))

	replies, err := e.app.CheckOffered(passing(txs, admissions).Data)
	if err != nil {
		return nil, err
	}
	gas := make([]chain.Gas, 0, len(replies))
	var rejected []rpc.Drop
	for i := range admissions {
		a := &admissions[i]
		if a.Refusal != nil {
			continue
		}
		if len(replies) == 0 {
			admissions, txs, whole = admissions[:i], txs.Slice(0, i), false
			break
		}
		a.Reply, replies = replies[0], replies[1:]
		switch wanted := chain.Gas(a.Reply.GasWanted); {
		case a.Reply.Code != abci.CodeTypeOK:
			rejected = append(rejected, rpc.Drop{Tx: txs.Hashes[i], Reply: a.Reply})
		case params.MaxGas >= 0 && wanted > params.MaxGas:
			*a = rpc.Admission{Refusal: fmt.Errorf("the transaction wants %d gas, and a block's max_gas is %d", wanted, params.MaxGas)}
		default:
			gas = append(gas, wanted)
		}
	}
	e.fates.remember(rejected)
	e.recorder.Submitted(admissions)
	if len(gas) > 0 {
		accepted := passing(txs, admissions)
		if !whole || accepted.Len() < txs.Len() {
			accepted, gas = rpc.Compact(accepted), slices.Clone(gas)
		}
		e.step(replica.Submitted{Txs: accepted, Gas: gas})
	}
	if e.ctx.Err() != nil {
		return nil, errStopped
	}
	return admissions, nil
}

// vet refuses what need not trouble the application.
func (e *Engine) vet(ctx context.Context, txs chain.Txs, maxBytes int64) []rpc.Admission {
	admissions := make([]rpc.Admission, txs.Len())
	e.mu.Lock()
	defer e.mu.Unlock()
	knowsFailed := func(i int, at chain.Height) bool { return rpc.KnowsFailed(ctx, txs.Hashes[i], at) }
	for i, refusal := range e.replica.Mempool().VetRepeats(txs, knowsFailed) {
		a := &admissions[i]
		switch size := chain.TxSize(txs.Data[i]); {
		case refusal == nil && size > maxBytes:
			a.Refusal = fmt.Errorf("the transaction takes %d bytes, and a block's max_bytes leaves room for %d", size, max(maxBytes, 0))
		case refusal != nil:
			if a.Refusal = refusal; errors.Is(refusal, mempool.ErrCommitted) {
				a.Height, _ = e.replica.Mempool().Committed(txs.Hashes[i])
			}
		}
	}
	return admissions
}

// passing returns the transactions that nothing has been said against so far.
func passing(txs chain.Txs, admissions []rpc.Admission) chain.Txs {
	passes := func(i int) bool {
		a := &admissions[i]
		return a.Refusal == nil && (a.Reply == nil || a.Reply.Code == abci.CodeTypeOK)
	}
	count := 0
	for i := range admissions {
		if passes(i) {
			count++
		}
	}
	if count == txs.Len() {
		return txs
	}
	kept := chain.MakeTxs(count)
	for i := range admissions {
		if passes(i) {
			kept.Add(txs, i)
		}
	}
	return kept
}

// Pending lists the oldest pending transactions.
func (e *Engine) Pending(_ context.Context, limit int) (chain.Txs, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.replica.Mempool().List(limit), nil
}
