package budget

import (
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/chaintest"
)

func TestABlockPaysForAPeerThatLedItAndSentEachTransactionAlone(t *testing.T) {
	for _, c := range []struct{ members, txs, bytes int }{{4, 0, 0}, {4, 1, 10}, {4, 2000, 10}, {4, 3, 1 << 20}, {40, 1, 10}} {
		var txs []string
		for i := range c.txs {
			txs = append(txs, fmt.Sprintf("k%d=%*s", i, c.bytes/2, "")+string(make([]byte, c.bytes/2)))
		}
		builder := chaintest.New(t, chaintest.Genesis(c.members))
		builder.Add()
		f := builder.Add(txs...).Final
		certified := &message.Certified{Certificate: f.Certificate}
		sent := []message.Message{&message.Fetched{Block: f.Block}, certified, certified}
		for i := range c.txs {
			sent = append(sent, &message.Batch{Stream: message.Stream{Run: 1 << 62, Floor: 1, Seq: 1}, Txs: f.Block.Txs.Slice(i, i+1)})
		}

		owed := time.Duration(1+2*len(f.Certificate.Endorsements)) * signatureCost
		for _, m := range sent {
			owed += Frame(len(wire.Encode(m))) + Decoding(m)
		}
		require.GreaterOrEqual(t, blockCost(f), owed, "%+v", c)
		require.Less(t, blockCost(f), 2*owed, "%+v leaves room for a flood", c)
	}
}

// bubble runs a test on virtual time, with the account of one peer.
func bubble(t *testing.T, test func(*testing.T, *Budget, *Account)) {
	synctest.Test(t, func(t *testing.T) {
		b := New(time.Second, slog.New(slog.DiscardHandler))
		test(t, b, b.Account(chain.PubKey{1}))
	})
}

func TestABatchOfNewTransactionsIsNoWaste(t *testing.T) {
	for _, c := range []struct{ txs, bytes int }{{1, 1}, {5000, 250}, {20, 1 << 20}} {
		txs := chain.NewTxs(slices.Repeat([][]byte{make([]byte, c.bytes)}, c.txs))
		frame := wire.Encode(&message.Batch{Stream: message.Stream{Run: -1, Floor: 1 << 62, Seq: 1 << 62}, Height: 1 << 62, Txs: txs})
		require.GreaterOrEqual(t, batchCost(txs), frameCost+time.Duration(len(frame))*byteCost+time.Duration(c.txs)*txCost, "%+v", c)
	}
}

func TestOnlyWhatGetsAnAnswerPaysForOne(t *testing.T) {
	for m, want := range map[message.Message]bool{
		&message.Status{Height: 4}: true, &message.Sync{From: 1}: true, &message.Fetch{Height: 5}: true,
		&message.Status{Height: 5}: false, &message.Votes{}: false,
	} {
		require.Equal(t, want, Answer(m, 5) > 0, "%#v", m)
	}
}

// pauseAfter is how long a lane stays unread after a frame, while a tiny block
// comes every millisecond for so long.
func pauseAfter(t *testing.T, lane p2p.Lane, bill Bill, blocksFor time.Duration) (pause time.Duration) {
	bubble(t, func(t *testing.T, b *Budget, a *Account) {
		b.earned.Add(1)
		var blocks sync.WaitGroup
		defer blocks.Wait()
		blocks.Go(func() {
			for ; time.Since(b.began) < blocksFor; time.Sleep(time.Millisecond) {
				b.earned.Add(1)
			}
		})
		if a.Charge(lane, bill) {
			a.SitOut(t.Context(), lane)
		}
		pause = time.Since(b.began)
	})
	return pause
}

func TestWastePausesALaneOnlyWhileBlocksKeepComing(t *testing.T) {
	const large = 100 * time.Millisecond
	for name, c := range map[string]struct {
		lane            p2p.Lane
		bill            Bill
		blocksFor, want time.Duration
	}{
		"useful":           {p2p.Bulk, Bill{large, large}, time.Second, 0},
		"a block of 21 MB": {p2p.Bulk, Bill{Cost: 21 << 20 * byteCost}, time.Second, 0},
		"bulk waste":       {p2p.Bulk, Bill{Cost: large}, 2 * time.Second, (large - maxWaste[p2p.Bulk]) * idleShare},
		"control waste":    {p2p.Control, Bill{Cost: large}, 4 * time.Second, (large - maxWaste[p2p.Control]) * idleShare},
		"the chain stalls": {p2p.Control, Bill{Cost: large}, time.Second, time.Second + maxStallPause},
	} {
		require.InDelta(t, c.want, pauseAfter(t, c.lane, c.bill, c.blocksFor), float64(creditPause), name)
	}
}

func TestAStalledNodeCountsNoWaste(t *testing.T) {
	bubble(t, func(t *testing.T, b *Budget, _ *Account) {
		var w waste
		require.Equal(t, time.Second, w.add(b, time.Second))
		time.Sleep(b.stallPause)
		require.Zero(t, w.add(b, time.Second))
		b.earned.Add(1)
		require.Equal(t, time.Millisecond, w.add(b, time.Millisecond))
	})
}

func TestOnlyBlocksThatAPeerWasSentBeforeCostIt(t *testing.T) {
	bubble(t, func(t *testing.T, b *Budget, a *Account) {
		owedFor := func(from chain.Height) time.Duration {
			a.Served(from, 100, time.Now().Add(-time.Second))
			return a.served.debt(b.allowance(serveShare))
		}
		require.Zero(t, owedFor(1))
		require.Zero(t, owedFor(101))
		require.Equal(t, maxServeCost/2, owedFor(151))
		require.True(t, a.MayServe(1))
		require.Equal(t, 3*maxServeCost/2, owedFor(1))
		require.False(t, a.MayServe(250))
		require.True(t, a.MayServe(251), "these it has not had")
		time.Sleep(time.Second)
		require.True(t, a.MayServe(1))
		time.Sleep(2 * servedMemory)
		require.Zero(t, owedFor(1))
	})
}

func TestAQuietPeerSavesNothingUp(t *testing.T) {
	bubble(t, func(t *testing.T, b *Budget, a *Account) {
		time.Sleep(time.Hour)
		a.ChargeBad(Bill{Cost: time.Second})
		waitOf := func(key chain.PubKey, lane p2p.Lane) time.Duration {
			began := time.Now()
			require.True(t, b.Account(key).AwaitCredit(t.Context(), lane))
			return time.Since(began)
		}
		require.Zero(t, waitOf(chain.PubKey{2}, p2p.Bulk), "another peer owes nothing")
		require.Equal(t, (time.Second-maxDebt[p2p.Control])*idleShare, waitOf(a.key, p2p.Control))
		require.Equal(t, (maxDebt[p2p.Control]-maxDebt[p2p.Bulk])*idleShare, waitOf(a.key, p2p.Bulk))
	})
}

func TestOnlyRefusedTransactionsCostAPeerItsBatches(t *testing.T) {
	bubble(t, func(t *testing.T, b *Budget, a *Account) {
		const count = int(2 * maxRefusedDebt / refusalCost)
		screen := func(v mempool.Verdict) {
			job := &mempool.Job{Txs: chain.NewTxs(make([][]byte, count))}
			require.Positive(t, a.Screening(job))
			b.Screened(job, slices.Repeat([]mempool.Verdict{v}, count))
		}
		screen(mempool.Verdict{Accepted: true})
		require.True(t, a.TakesBatch(t.Context()))
		screen(mempool.Verdict{})
		require.False(t, a.TakesBatch(t.Context()))
		time.Sleep(maxRefusedDebt * idleShare)
		require.True(t, a.TakesBatch(t.Context()))
	})
}
