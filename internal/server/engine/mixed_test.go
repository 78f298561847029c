package engine_test

import (
	"bytes"
	"fmt"
	"testing"

	abciserver "github.com/cometbft/cometbft/abci/server"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/test/proctest"
)

func TestAMemberOnGRPCIsToldABlockLimitThatKeepsItRunning(t *testing.T) {
	t.Parallel()
	const advice, fits = "block_max_bytes_that_fits=", 3932160
	mixed := func() []*proctest.Local {
		nodes, address := countingNetwork(t), fmt.Sprint("127.0.0.1:", proctest.Ports(t, 1))
		server := abciserver.NewGRPCServer("tcp://"+address, &counting{})
		require.NoError(t, server.Start())
		t.Cleanup(func() { require.NoError(t, server.Stop()) })
		nodes[3].App, nodes[3].Config.App = nil, "grpc://"+address
		return nodes
	}
	first := mixed()[3]
	proctest.Start(first)
	require.True(t, first.Logged(fmt.Sprint(advice, fits)))

	nodes := mixed()
	amendGenesis(t, nodes, func(g *chain.Genesis) { g.Params.MaxBytes = fits })
	proctest.Start(nodes...)
	require.False(t, nodes[3].Logged(advice))
	var large [][]byte
	for i := range byte(5) {
		large = append(large, bytes.Repeat([]byte{'a' + i}, 900_000))
	}
	txs := chain.NewTxs(large)
	_, err := nodes[0].Submit(t.Context(), txs)
	require.NoError(t, err)
	for _, tx := range txs.Hashes {
		awaitCommit(t, nodes[3], tx)
	}
	proctest.Stop(nodes...)
}
