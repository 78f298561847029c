package engine_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/test/proctest"
)

// ledger takes numbered transactions only in order, as an account's sequence does. A recheck
// costs it a millisecond, and a block holds so many.
type ledger struct {
	abci.BaseApplication
	perBlock int

	mu sync.Mutex
	// ran are in blocks, and checked have passed since the last Commit.
	ran, checked, admitted int
	cutShort               int
	faults                 []string
}

func (a *ledger) CheckTx(_ context.Context, req *abci.RequestCheckTx) (*abci.ResponseCheckTx, error) {
	if req.Type == abci.CheckTxType_Recheck {
		time.Sleep(time.Millisecond)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if string(req.Tx) != fmt.Sprint(a.checked) {
		a.faults = append(a.faults, fmt.Sprintf("asked about %s after %d", req.Tx, a.checked-1))
		return &abci.ResponseCheckTx{Code: 1}, nil
	}
	a.checked++
	a.admitted = max(a.admitted, a.checked)
	return &abci.ResponseCheckTx{}, nil
}

func (a *ledger) PrepareProposal(_ context.Context, req *abci.RequestPrepareProposal) (*abci.ResponsePrepareProposal, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.ran+len(req.Txs) > a.checked {
		a.faults = append(a.faults, fmt.Sprintf("offered %d transactions, of which %d are checked", len(req.Txs), a.checked-a.ran))
	}
	return &abci.ResponsePrepareProposal{Txs: req.Txs[:min(len(req.Txs), a.perBlock)]}, nil
}

func (a *ledger) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ran += len(req.Txs)
	return a.BaseApplication.FinalizeBlock(ctx, req)
}

func (a *ledger) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.checked < a.admitted {
		a.cutShort++
	}
	a.checked = a.ran
	return &abci.ResponseCommit{}, nil
}

func numbered(from, to int) chain.Txs {
	var txs [][]byte
	for i := from; i < to; i++ {
		txs = append(txs, fmt.Append(nil, i))
	}
	return chain.NewTxs(txs)
}

// backlog starts a network of ledgers, and returns the first with its node.
func backlog(tb testing.TB, members, perBlock int) (*ledger, *proctest.Local) {
	nodes := proctest.Locals(tb, members, catalog.Default().Name)
	for _, n := range nodes {
		n.App = &ledger{perBlock: perBlock}
	}
	proctest.Start(nodes...)
	nodes[0].Reach(1)
	return nodes[0].App.(*ledger), nodes[0]
}

func (a *ledger) awaitRan(tb testing.TB, count int) {
	proctest.Until(tb, "the backlog drains", func() bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		return a.ran >= count
	})
}

func TestBlocksDoNotWaitForTheRecheckOfAWholeBacklog(t *testing.T) {
	t.Parallel()
	const waiting = 800
	app, n := backlog(t, 1, 100)
	_, err := n.Submit(t.Context(), numbered(0, waiting))
	require.NoError(t, err)
	app.awaitRan(t, 1)
	// It comes in the midst of a recheck, and must be checked after all that waits.
	_, err = n.Submit(t.Context(), numbered(waiting, waiting+1))
	require.NoError(t, err)
	app.awaitRan(t, waiting+1)
	proctest.Stop(n)
	require.Empty(t, app.faults)
	require.Positive(t, app.cutShort)
}

// BenchmarkBacklog drains 4,000 transactions at 200 a block.
func BenchmarkBacklog(b *testing.B) {
	const waiting = 4000
	app, n := backlog(b, 4, 200)
	for sent := 0; b.Loop(); sent += waiting {
		_, err := n.Submit(b.Context(), numbered(sent, sent+waiting))
		require.NoError(b, err)
		app.awaitRan(b, sent+waiting)
	}
}
