package engine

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

		var b budget
		a := b.account(chain.PubKey{1})
		a.frames.charge(0, time.Duration(1+2*len(f.Certificate.Endorsements))*signatureCost)
		for _, m := range sent {
			a.frames.charge(0, frameCost+time.Duration(len(wire.Encode(m)))*byteCost+time.Duration(countTxs(m))*txCost)
		}
		owed := a.frames.debt(b.allowance(0))
		b.earn(f)
		require.LessOrEqual(t, a.frames.debt(b.allowance(0)), time.Duration(0), "%+v", c)
		require.Less(t, -a.frames.debt(b.allowance(0)), owed, "%+v leaves room for a flood", c)
	}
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
		require.Equal(t, want, asks(m, 5), "%#v", m)
	}
}

// pauseAfter is how long a lane stays unread after a frame, while a tiny block
// comes every millisecond for so long.
func pauseAfter(t *testing.T, lane p2p.Lane, b bill, blocksFor time.Duration) (pause time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		e := &Engine{ctx: t.Context(), began: time.Now(), log: slog.New(slog.DiscardHandler)}
		e.budget.stallPause = maxStallPause
		e.budget.earned.Add(1)
		var blocks sync.WaitGroup
		defer blocks.Wait()
		blocks.Go(func() {
			for ; time.Since(e.began) < blocksFor; time.Sleep(time.Millisecond) {
				e.budget.earned.Add(1)
			}
		})
		if a := e.budget.account(chain.PubKey{1}); e.charge(a, lane, b) {
			e.sitOut(a, lane)
		}
		pause = time.Since(e.began)
	})
	return pause
}

func TestWastePausesALaneOnlyWhileBlocksKeepComing(t *testing.T) {
	const large = 100 * time.Millisecond
	for name, c := range map[string]struct {
		lane            p2p.Lane
		bill            bill
		blocksFor, want time.Duration
	}{
		"useful":           {p2p.Bulk, bill{large, large}, time.Second, 0},
		"a block of 21 MB": {p2p.Bulk, bill{cost: 21 << 20 * byteCost}, time.Second, 0},
		"bulk waste":       {p2p.Bulk, bill{cost: large}, 2 * time.Second, (large - maxWaste[p2p.Bulk]) * idleShare},
		"control waste":    {p2p.Control, bill{cost: large}, 4 * time.Second, (large - maxWaste[p2p.Control]) * idleShare},
		"the chain stalls": {p2p.Control, bill{cost: large}, time.Second, time.Second + maxStallPause},
	} {
		require.InDelta(t, c.want, pauseAfter(t, c.lane, c.bill, c.blocksFor), float64(creditPause), name)
	}
}

func TestAStalledNodeCountsNoWaste(t *testing.T) {
	b := budget{stallPause: maxStallPause}
	var w waste
	require.Equal(t, time.Second, w.add(&b, 0, time.Second))
	require.Zero(t, w.add(&b, b.stallPause, time.Second))
	b.earned.Add(1)
	require.Equal(t, time.Millisecond, w.add(&b, b.stallPause, time.Millisecond))
}

func TestOnlyBlocksThatAPeerWasSentBeforeCostIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, key := &Engine{began: time.Now()}, chain.PubKey{1}
		owedFor := func(from chain.Height) time.Duration {
			e.served(key, from, 100, time.Now().Add(-time.Second))
			return e.budget.account(key).served.debt(e.serveAllowance())
		}
		require.Zero(t, owedFor(1))
		require.Zero(t, owedFor(101))
		require.Equal(t, maxServeCost/2, owedFor(151))
		require.True(t, e.mayServe(key, 1))
		require.Equal(t, 3*maxServeCost/2, owedFor(1))
		require.False(t, e.mayServe(key, 250))
		require.True(t, e.mayServe(key, 251), "these it has not had")
		time.Sleep(time.Second)
		require.True(t, e.mayServe(key, 1))
		time.Sleep(2 * servedMemory)
		require.Zero(t, owedFor(1))
	})
}

func TestAQuietPeerSavesNothingUp(t *testing.T) {
	var b budget
	a := b.account(chain.PubKey{1})
	a.frames.charge(b.allowance(time.Hour), time.Second)
	require.Equal(t, time.Second, b.account(chain.PubKey{1}).frames.debt(b.allowance(time.Hour)))
	require.Zero(t, a.frames.debt(b.allowance(time.Hour+idleShare*time.Second)))
	require.Negative(t, b.account(chain.PubKey{2}).frames.debt(b.allowance(time.Hour)))
}
