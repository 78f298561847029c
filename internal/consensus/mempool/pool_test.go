package mempool_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
)

func newPool(bytes int64, window int) *mempool.Pool {
	p := mempool.New(mempool.Limits{Bytes: bytes, TxBytes: 1000, Window: window, ProposalBytes: 1 << 20}, 1, mempool.NewWindow(window, 0))
	p.Share([]chain.MemberID{0, 1, 2, 3})
	return p
}

func txs(words string) chain.Txs { return chain.NewTxs(bytes.Fields([]byte(words))) }

func words(txs chain.Txs) string { return string(bytes.Join(txs.Data, []byte(" "))) }

func submit(p *mempool.Pool, list string) *message.Batch {
	return p.Submit(0, txs(list), make([]chain.Gas, txs(list).Len()))
}

// screen plays an application that rejects what begins with "bad", and takes a
// transaction's length for its gas.
func screen(p *mempool.Pool, jobs ...*mempool.Job) {
	for _, job := range jobs {
		var verdicts []mempool.Verdict
		for _, tx := range job.Txs.Data {
			verdicts = append(verdicts, mempool.Verdict{Accepted: !bytes.HasPrefix(tx, []byte("bad")), Gas: chain.Gas(len(tx))})
		}
		p.Screened(job, verdicts)
	}
}

func receive(p *mempool.Pool, batches ...*message.Batch) {
	for _, b := range batches {
		screen(p, p.Receive(0, 1, b)...)
	}
}

func commit(p *mempool.Pool, now time.Duration, h chain.Height, list string) []chain.Hash {
	return p.Commit(now, &chain.Block{Head: chain.Head{Header: chain.Header{Height: h, Leader: chain.MemberID(h % 997)}}, Txs: txs(list)}, false)
}

func expect(t *testing.T, p *mempool.Pool, want string) {
	t.Helper()
	if got := words(p.Reap(0, 1<<20, -1)); got != want {
		t.Errorf("would propose %q, want %q", got, want)
	}
}

func TestALostBatchHoldsBackLaterOnesUntilItIsSentAgain(t *testing.T) {
	origin, peer := newPool(1<<20, 10), newPool(1<<20, 10)
	first, _, third := submit(origin, "a"), submit(origin, "b c"), submit(origin, "d")
	receive(peer, third, first, first)
	expect(t, peer, "a")

	if offer, _ := origin.Chase(0); offer != nil {
		t.Fatal("offered before it had waited")
	}
	offer, _ := origin.Chase(0)
	want, _ := peer.Offered(0, 1, offer)
	receive(peer, origin.Resend(want)...)
	expect(t, peer, "a b c d")
}

func TestAProposalNamesBatchesAndCarriesOnlyWhatIsNew(t *testing.T) {
	leader, voter := newPool(1<<20, 10), newPool(1<<20, 10)
	receive(voter, submit(leader, "a b bad c"), submit(leader, "d"))
	expect(t, voter, "a b c d")

	const chosen = "d b bad new newer a"
	var shape []string
	var rebuilt chain.Txs
	for _, part := range leader.Abbreviate(txs(chosen)) {
		shape = append(shape, fmt.Sprint(part.Span.Len(), "+", part.Txs.Len()))
		expanded, _ := voter.Expand(&part)
		rebuilt.Append(expanded)
	}
	if got := strings.Join(shape, " "); got != "1+0 2+0 0+2 1+0" || words(rebuilt) != chosen {
		t.Errorf("parts %s rebuild %q", got, words(rebuilt))
	}
	if _, ok := voter.Expand(&message.Part{Batch: message.BatchName(txs("d")), Span: message.Span{To: 2}}); ok {
		t.Error("a span beyond its batch expands")
	}
}

func TestTheWindowStopsReplaysAndBatchesFromTooFarBehind(t *testing.T) {
	behind, p := newPool(1<<20, 2), newPool(1<<20, 2)
	commit(p, 0, 1, "a b")
	commit(p, 0, 2, "c d")
	if refusals := p.Vet(txs("a e")); !errors.Is(refusals[0], mempool.ErrCommitted) || refusals[1] != nil {
		t.Errorf("got %v", refusals)
	}
	receive(p, submit(behind, "a e"))
	expect(t, p, "e")

	commit(p, 0, 3, "e")
	if _, known := p.Committed(chain.Sum([]byte("b"))); known {
		t.Fatal("the window grows without bound")
	}
	receive(p, submit(behind, "b f"))
	expect(t, p, "")

	commit(behind, 0, 1, "a b")
	want, _ := p.Offered(0, 1, behind.Offer())
	receive(p, behind.Resend(want)...)
	expect(t, p, "f")
}

func TestAFloodFromOnePeerLeavesRoomForClients(t *testing.T) {
	flooder, p := newPool(1<<30, 10), newPool(64<<10, 10)
	for i := range 1000 {
		receive(p, submit(flooder, fmt.Sprint("flood", i)))
	}
	accepted := 0
	for ; accepted < 1000 && p.Vet(txs(fmt.Sprint(accepted)))[0] == nil; accepted++ {
		submit(p, fmt.Sprint(accepted))
	}
	if full := p.Vet(txs("x"))[0]; accepted == 0 || p.Bytes() > 64<<10 || !errors.Is(full, mempool.ErrFull) {
		t.Errorf("accepted %d, holds %d bytes, then says %v", accepted, p.Bytes(), full)
	}
	if commit(p, 0, 1, words(p.List(p.Len()))); p.Bytes() != 0 || p.WorkAt() != mempool.Never {
		t.Errorf("%d bytes stay after all is committed", p.Bytes())
	}
}

func TestReapKeepsOrderWithinBytesAndGas(t *testing.T) {
	p := newPool(1<<20, 10)
	receive(p, submit(newPool(1<<20, 10), "aa fitsnowhere bbb c"))
	for _, c := range []struct {
		bytes int64
		gas   chain.Gas
		want  string
	}{{12, -1, "aa bbb c"}, {8, -1, "aa"}, {100, 5, "aa bbb"}, {100, 0, ""}} {
		if got := words(p.Reap(0, c.bytes, c.gas)); got != c.want {
			t.Errorf("%d bytes and %d gas take %q, want %q", c.bytes, c.gas, got, c.want)
		}
	}
}

func TestRecheckRemovesWhatHasGoneBad(t *testing.T) {
	p := newPool(1<<20, 10)
	submit(p, "a bad b")
	commit(p, 0, 1, "a")
	screen(p, p.Recheck())
	expect(t, p, "b")
}

func TestWhatTheAppLeavesOutPausesAndIsEvictedInTheEnd(t *testing.T) {
	p := newPool(1<<20, 10)
	submit(p, "stuck")
	var now time.Duration
	blocks := chain.Height(0)
	for ; p.WorkAt() != mempool.Never && blocks < 100; blocks++ {
		now = max(now, p.WorkAt())
		if evicted := commit(p, now, blocks+1, ""); (len(evicted) == 1) != (p.Len() == 0) {
			t.Fatalf("evicted %d with %d left", len(evicted), p.Len())
		}
	}
	if blocks > 30 || now < 10*time.Minute {
		t.Errorf("it called for %d blocks in %s", blocks, now)
	}
}

func TestABatchWhoseOriginDiedIsAdopted(t *testing.T) {
	holder, other := newPool(1<<20, 10), newPool(1<<20, 10)
	receive(holder, submit(newPool(1<<20, 10), "orphan"))
	for range 10 {
		_, adopted := holder.Chase(0)
		receive(other, adopted...)
	}
	expect(t, other, "orphan")
}

// Blocks leave the batches out, so they pause, and their origin keeps offering them.
func TestAnObserversBatchesReachLeadersThatItHasNoLinkTo(t *testing.T) {
	for from, want := range map[chain.MemberID]string{3: "", 4: "a b c"} {
		origin, holder, leader := newPool(1<<20, 10), newPool(1<<20, 10), newPool(1<<20, 10)
		for _, word := range []string{"a", "b", "c"} {
			screen(holder, holder.Receive(0, from, submit(origin, word))...)
		}
		for h := range chain.Height(3) {
			commit(holder, 0, h+1, "")
		}
		for range 6 {
			holder.Offered(0, from, origin.Offer())
			_, adopted := holder.Chase(0)
			receive(leader, adopted...)
		}
		expect(t, leader, want)
	}
}

func TestAPeersOversizedTransactionNeverReachesTheApp(t *testing.T) {
	p := newPool(1<<20, 10)
	jobs := p.Receive(0, 1, &message.Batch{Stream: message.Stream{Floor: 1, Seq: 1}, Txs: txs("a " + strings.Repeat("x", 1001))})
	if len(jobs) != 1 || words(jobs[0].Txs) != "a" || p.Len() != 1 {
		t.Errorf("%d jobs, %d pending", len(jobs), p.Len())
	}
}

func TestWhatIsLeftOutOfABusyChainHoldsNothingUp(t *testing.T) {
	limits := mempool.Limits{Bytes: 1 << 20, TxBytes: 1000, Window: 10, ProposalBytes: 900}
	p := mempool.New(limits, 1, mempool.NewWindow(10, 0))
	stuck := strings.Repeat("x", 1000)
	submit(p, stuck)
	var evicted []chain.Hash
	for h := chain.Height(1); len(evicted) == 0; h++ {
		now, next := time.Duration(h)*time.Second, fmt.Sprint("tx", h)
		if batch := submit(p, next); h > 10 && batch.Floor != batch.Seq || h > 1000 {
			t.Fatalf("at height %d the floor is %d", h, batch.Floor)
		}
		if offered := words(p.Reap(now-time.Second, 1<<20, -1)); h > 2 && offered != next {
			t.Fatalf("at height %d it offers %.20q", h, offered)
		}
		evicted = commit(p, now, h, next)
	}
}
