package mempool_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// fail commits a block whose first transaction fails.
func fail(h chain.Height, list string, pools ...*mempool.Pool) {
	for _, p := range pools {
		p.Commit(0, &chain.Block{Head: chain.Head{Header: chain.Header{Height: h}}, Txs: txs(list)}, false, 0)
	}
}

func knowing(h chain.Height) func(int, chain.Height) bool {
	return func(_ int, at chain.Height) bool { return at == h }
}

func claiming(h chain.Height, list string) *message.Batch {
	return &message.Batch{Stream: message.Stream{Floor: 1, Seq: 1}, Height: h, Txs: txs(list)}
}

func TestAFailedTransactionRunsAgainOnlyForAClientThatKnows(t *testing.T) {
	for _, window := range []int{2, 10} { // with the runs in two generations, and in one
		origin, peer := newPool(1<<20, window), newPool(1<<20, window)
		fail(1, "a b", origin, peer)
		require.Equal(t, []error{mempool.ErrCommitted}, origin.Vet(txs("a")))
		require.Equal(t, []error{nil, mempool.ErrCommitted}, origin.VetRepeats(txs("a b"), knowing(1)))
		receive(peer, submit(origin, "a"))
		expect(t, peer, "a")
		require.Equal(t, []error{mempool.ErrPending}, origin.VetRepeats(txs("a"), knowing(1)))

		fail(2, "a", origin, peer)
		expect(t, origin, "")
		expect(t, peer, "")
		require.Equal(t, []error{mempool.ErrCommitted}, origin.VetRepeats(txs("a"), knowing(1)), "a retry of the second sending")

		commit(origin, 0, 3, "a")
		fail(4, "a", origin) // as a faulty leader may bring about
		height, _ := origin.Committed(chain.Sum([]byte("a")))
		require.EqualValues(t, 3, height)
		require.Equal(t, []error{mempool.ErrCommitted}, origin.VetRepeats(txs("a"), func(int, chain.Height) bool { return true }))
	}
}

func TestALateBatchRunsNoFailedTransactionAgain(t *testing.T) {
	origin, peer := newPool(1<<20, 10), newPool(1<<20, 10)
	first := submit(origin, "a")
	fail(1, "a", origin, peer)
	receive(peer, first)
	expect(t, peer, "")

	second := submit(origin, "a")
	fail(2, "a", origin, peer)
	receive(peer, second)
	expect(t, peer, "")
}

func TestANodeThatIsBehindKeepsWhatWasSentAgain(t *testing.T) {
	for _, hadTheFirst := range []bool{false, true} {
		origin, behind := newPool(1<<20, 10), newPool(1<<20, 10)
		if first := submit(origin, "a"); hadTheFirst {
			receive(behind, first)
		}
		fail(1, "a", origin)
		receive(behind, submit(origin, "a"))
		fail(1, "a", behind)
		expect(t, behind, "a")
		fail(2, "a", behind)
		expect(t, behind, "")
	}
}

func TestAFalseHeightRepeatsNoSuccessAndAFailureOnce(t *testing.T) {
	p := newPool(1<<20, 10)
	commit(p, 0, 1, "done")
	receive(p, claiming(1<<50, "a b done"))
	fail(2, "a b", p)
	expect(t, p, "a")
	fail(3, "a", p)
	expect(t, p, "")
}

func TestWithoutItsResultATransactionRunsAgainOnThisNodesWordAlone(t *testing.T) {
	window := mempool.NewWindow(10, 0)
	window.AddUnjudged(1, txs("a b").Hashes)
	window.Add(2, txs("b").Hashes)
	p := mempool.New(mempool.DefaultLimits(), 1, window)
	receive(p, claiming(2, "a b"))
	expect(t, p, "")
	require.Equal(t, []error{nil, mempool.ErrCommitted}, p.VetRepeats(txs("a b"), knowing(1)))
	submit(p, "a")
	expect(t, p, "a")
}

func TestTxBytesCountsWhatIsPendingAndNothingElse(t *testing.T) {
	p := newPool(1<<20, 10)
	submit(p, "12345")
	require.EqualValues(t, 5, p.TxBytes())
	receive(p, claiming(0, "12345 bad 12"))
	require.EqualValues(t, 7, p.TxBytes())
	commit(p, 0, 1, "12345 other")
	require.EqualValues(t, 2, p.TxBytes())
}
