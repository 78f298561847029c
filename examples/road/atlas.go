package main

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"
)

// agreed opens each entry that the members have agreed on. No transaction that
// reaches an application can begin with it.
const agreed = "renown/agreed/1="

// report is the part of an entry that the atlas uses.
type report struct {
	Point   string `json:"point"`
	State   string `json:"state"`
	Height  string `json:"height"`
	Signers []struct {
		Name string `json:"name"`
	} `json:"signers"`
}

// atlas is each vehicle's ABCI application. It keeps its reports in memory, and
// so would have the chain replayed to it after a restart.
type atlas struct {
	abci.BaseApplication
	pending []report

	mu      sync.Mutex
	reports []report
}

func (a *atlas) FinalizeBlock(_ context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.pending = nil
	res := new(abci.ResponseFinalizeBlock)
	for _, tx := range req.Txs {
		if fact, ok := bytes.CutPrefix(tx, []byte(agreed)); ok {
			var r report
			if err := json.Unmarshal(fact, &r); err != nil {
				return nil, err
			}
			a.pending = append(a.pending, r)
		}
		res.TxResults = append(res.TxResults, new(abci.ExecTxResult))
	}
	return res, nil
}

func (a *atlas) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.reports = append(a.reports, a.pending...)
	return new(abci.ResponseCommit), nil
}

// latest is the zero report for a road that has none.
func (a *atlas) latest(road string) report {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, r := range slices.Backward(a.reports) {
		if r.Point == road {
			return r
		}
	}
	return report{}
}
