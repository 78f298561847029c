// Package noop is an ABCI application that accepts every transaction and keeps
// nothing, so that what remains to be measured is the engine.
package noop

import (
	"context"

	abci "github.com/cometbft/cometbft/abci/types"
)

// App has an empty app hash at every height. Its calls must not overlap, and
// its replies share memory, so callers must not change them.
type App struct {
	abci.BaseApplication
	// RetainBlocks is how many of the newest blocks the node should keep; 0 for all.
	RetainBlocks int64

	committed, finalized int64
	accepted             abci.ResponseCheckTx
	executed             abci.ExecTxResult
}

// New returns an app that claims to have committed height. It has no state to
// rebuild, so a node passes its own height and replays nothing.
func New(height int64) *App { return &App{committed: height, finalized: height} }

// Info reports the last committed height.
func (a *App) Info(context.Context, *abci.RequestInfo) (*abci.ResponseInfo, error) {
	return &abci.ResponseInfo{Data: "noop", LastBlockHeight: a.committed}, nil
}

// Query finds nothing.
func (a *App) Query(context.Context, *abci.RequestQuery) (*abci.ResponseQuery, error) {
	return &abci.ResponseQuery{Log: "does not exist", Info: "noop keeps nothing", Height: a.committed}, nil
}

// CheckTx accepts.
func (a *App) CheckTx(context.Context, *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	return &a.accepted, nil
}

// PrepareProposal keeps the transactions that fit, in order.
func (a *App) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	room := req.MaxTxBytes
	for i, tx := range req.Txs {
		if room -= int64(len(tx)); room < 0 {
			return &abci.ResponsePrepareProposal{Txs: req.Txs[:i]}, nil
		}
	}
	return &abci.ResponsePrepareProposal{Txs: req.Txs}, nil
}

// FinalizeBlock gives every transaction the same empty, successful result.
func (a *App) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.finalized = req.Height
	results := make([]*abci.ExecTxResult, len(req.Txs))
	for i := range results {
		results[i] = &a.executed
	}
	return &abci.ResponseFinalizeBlock{TxResults: results}, nil
}

// Commit advances the height that Info reports.
func (a *App) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.committed = a.finalized
	if a.RetainBlocks > 0 {
		return &abci.ResponseCommit{RetainHeight: max(a.committed-a.RetainBlocks+1, 0)}, nil
	}
	return &abci.ResponseCommit{}, nil
}
