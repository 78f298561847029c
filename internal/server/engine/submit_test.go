package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func TestAFullMempoolRefusesAndWhatItTookCommitsInOrder(t *testing.T) {
	t.Parallel()
	nodes := network(t)
	nodes[0].Config.Mempool.MaxBytes = 64 << 10
	lone := nodes[0]
	proctest.Start(lone)
	require.ErrorContains(t, lone.Status().NotReady, `no link to ["node1" "node2" "node3"]`)

	var taken []chain.Hash
	for {
		next := tx("k%d=%s", len(taken), strings.Repeat("v", 1000))
		admissions, err := lone.Submit(t.Context(), next)
		require.NoError(t, err)
		if admissions[0].Refusal != nil {
			require.ErrorIs(t, admissions[0].Refusal, mempool.ErrFull)
			break
		}
		taken = append(taken, next.Hashes[0])
		require.Less(t, len(taken), 64)
	}

	proctest.Start(nodes[1:]...)
	var last chain.Height
	for _, hash := range taken {
		height := awaitCommit(t, nodes[1], hash)
		require.GreaterOrEqual(t, height, last)
		last = height
	}
	require.NotZero(t, last)
}

func TestATransactionRunsOnceAcrossARestart(t *testing.T) {
	t.Parallel()
	nodes := network(t)
	proctest.Start(nodes...)
	once := tx("k=v")
	height := nodes[0].Commit("k=v")
	for _, n := range nodes {
		awaitCommit(t, n, once.Hashes[0])
	}
	proctest.Stop(nodes...)
	proctest.Start(nodes...)
	for _, n := range nodes {
		admissions, err := n.Submit(t.Context(), once)
		require.NoError(t, err)
		require.ErrorIs(t, admissions[0].Refusal, mempool.ErrCommitted)
		require.Equal(t, height, admissions[0].Height)
	}
}

func TestEachTransactionOfASubmissionGetsItsOwnAnswer(t *testing.T) {
	t.Parallel()
	lone := network(t)[0]
	proctest.Start(lone)
	_, err := lone.Submit(t.Context(), tx("a=1"))
	require.NoError(t, err)

	txs := chain.NewTxs([][]byte{[]byte("a=1"), []byte("no equals sign"), make([]byte, 22<<20), []byte("b=2")})
	admissions, err := lone.Submit(t.Context(), txs)
	require.NoError(t, err)
	require.ErrorIs(t, admissions[0].Refusal, mempool.ErrPending)
	require.NotZero(t, admissions[1].Reply.Code)
	require.ErrorContains(t, admissions[2].Refusal, "max_bytes")
	require.NoError(t, admissions[3].Refusal)
	for i, want := range []api.TxState{api.Pending, api.Rejected, api.Unknown, api.Pending} {
		fate, err := lone.Fate(t.Context(), txs.Hashes[i])
		require.NoError(t, err)
		require.Equal(t, want, fate.State)
	}
}

func TestOneMembersIntervalKeepsAnIdleChainMoving(t *testing.T) {
	t.Parallel()
	nodes := network(t)
	nodes[0].Config.EmptyBlockInterval = time.Millisecond
	proctest.Start(nodes...)
	nodes[1].Reach(5)
}
