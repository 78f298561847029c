package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/cometbft/cometbft/abci/server"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/proctest"
)

// restless has another hash after every block, and keeps nothing.
type restless struct {
	abci.BaseApplication
	// keep is how many blocks it needs; 0 for all.
	keep   int64
	height int64
}

// FinalizeBlock indexes the start of each transaction.
func (a *restless) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	reply, err := a.BaseApplication.FinalizeBlock(ctx, req)
	for i, tx := range req.Txs {
		start := abci.EventAttribute{Key: "start", Value: string(tx[:min(len(tx), 200)]), Index: true}
		reply.TxResults[i].Events = []abci.Event{{Type: "app", Attributes: []abci.EventAttribute{start}}}
	}
	a.height, reply.AppHash = req.Height, binary.BigEndian.AppendUint64(nil, uint64(req.Height))
	return reply, err
}

func (a *restless) Commit(context.Context, *abci.RequestCommit) (*abci.ResponseCommit, error) {
	if a.keep == 0 {
		return new(abci.ResponseCommit), nil
	}
	return &abci.ResponseCommit{RetainHeight: max(0, a.height-a.keep)}, nil
}

func TestAnEverChangingHashMakesNoStreamOfBlocks(t *testing.T) {
	t.Parallel()
	const timeout = 100 * time.Millisecond
	nodes := localNetwork(t, 4)
	for _, n := range nodes {
		n.App, n.Config.RoundTimeout = new(restless), timeout
	}
	proctest.Start(nodes...)
	height := nodes[0].Commit("one=1")
	allReach(height+1, nodes...)
	// A follow-up is due after a twentieth of the timeout.
	require.Never(t, func() bool { return nodes[0].Height() > height+1 }, 10*timeout, timeout)
}

func TestBlocksFitTheDefaultMessageOfAGRPCApp(t *testing.T) {
	t.Parallel()
	address := fmt.Sprint("127.0.0.1:", proctest.Ports(t, 1))
	app := server.NewGRPCServer("tcp://"+address, abci.NewBaseApplication())
	require.NoError(t, app.Start())
	t.Cleanup(func() { require.NoError(t, app.Stop()) })
	n := localNetwork(t, 1)[0]
	n.Config.App = "grpc://" + address
	proctest.Start(n)

	var txs [][]byte
	for i := range byte(6) {
		txs = append(txs, bytes.Repeat([]byte{i}, 1<<20))
	}
	_, err := n.Submit(t.Context(), chain.NewTxs(txs))
	require.NoError(t, err)
	require.Positive(t, n.Commit("%s", txs[5]))
	proctest.Stop(n)
}
