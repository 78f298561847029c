package baddays

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/chain"
	"github.com/renown-bft/renown/internal/message"
	"github.com/renown-bft/renown/internal/p2p"
	"github.com/renown-bft/renown/internal/proctest"
	"github.com/renown-bft/renown/internal/sigs"
	"github.com/renown-bft/renown/internal/wire"
)

// flooder is a member that takes no part in consensus, and sends what it likes.
type flooder struct {
	*end
	id     chain.MemberID
	key    *sigs.Key
	domain chain.Domain
	// height is the newest that it has heard a proposal for.
	height, sent atomic.Int64
	targets      []p2p.Peer
}

// flood is one way to waste the others' time or memory.
type flood struct {
	name string
	lane p2p.Lane
	// frames is how many a test sends at least.
	frames int
	// deaf says that the flooder never reads its links.
	deaf bool
	// frame gives the nth. With same set, it is asked once.
	frame func(f *flooder, n int) []byte
	same  bool
}

func (f *flooder) vote(height chain.Height, round chain.Round, n int) chain.Vote {
	v := chain.Vote{Kind: chain.Prepare, Height: height, Round: round, Signer: f.id}
	binary.BigEndian.PutUint64(v.Block[:], uint64(n)+1)
	f.domain.Sign(f.key, &v)
	return v
}

func (f *flooder) ahead(by int) chain.Height { return chain.Height(f.height.Load() + int64(by)) }

func votes(v ...chain.Vote) []byte { return wire.Encode(&message.Votes{Votes: v}) }

func junk(count, size, n int) chain.Txs {
	txs := make([][]byte, count)
	for i := range txs {
		txs[i] = make([]byte, size)
		copy(txs[i], fmt.Sprint(n, " ", i))
	}
	return chain.NewTxs(txs)
}

func (f *flooder) batch(seq int, txs chain.Txs) []byte {
	return wire.Encode(&message.Batch{Stream: message.Stream{Run: 1, Floor: 1, Seq: message.BatchSeq(seq)}, Height: f.ahead(0), Txs: txs})
}

func oldBlocks(_ *flooder, n int) []byte {
	return wire.Encode(&message.Sync{From: chain.Height(1 + n%8)})
}

var (
	hugeFrames = flood{name: "huge frames", lane: p2p.Bulk, frames: 1, same: true, frame: func(*flooder, int) []byte {
		return wire.Encode(&message.Filling{Height: 1, Block: chain.Hash{1}, Txs: junk(32, 1<<20, 0)})
	}}
	refusedTxs = flood{name: "transactions that the app refuses", lane: p2p.Bulk, frames: 50, frame: func(f *flooder, n int) []byte { return f.batch(1+n, junk(1000, 100, n)) }}
)

var floods = []flood{
	{name: "votes for far heights", frames: 2000, frame: func(f *flooder, n int) []byte { return votes(f.vote(f.ahead(1000+n), 0, n)) }},
	{name: "votes for far rounds", frames: 2000, frame: func(f *flooder, n int) []byte {
		return votes(f.vote(f.ahead(1+n%60), chain.Round(1000+n), n))
	}},
	{name: "large votes for coming heights", lane: p2p.Bulk, frames: 8, frame: func(f *flooder, n int) []byte {
		v := chain.Vote{Kind: chain.Commit, Height: f.ahead(60), Round: 1, Block: chain.Hash{1}, Signer: f.id, Extension: &chain.Extension{Data: make([]byte, 1<<20)}}
		f.domain.Sign(f.key, &v)
		return votes(v, v, v, v)
	}},
	{name: "forged votes", frames: 100, same: true, frame: func(f *flooder, _ int) []byte {
		v := f.vote(1<<40, 0, 0)
		v.Signer = 0
		return votes(v)
	}},
	{name: "garbage", lane: p2p.Bulk, frames: 2, same: true, frame: func(*flooder, int) []byte { return []byte(strings.Repeat("?", 1<<20)) }},
	{name: "stale heights", frames: 50_000, same: true, frame: func(*flooder, int) []byte { return wire.Encode(&message.Status{Height: 1}) }},
	hugeFrames,
	{name: "frames over the limit", frames: 2, same: true, frame: func(*flooder, int) []byte { return make([]byte, 2<<20) }},
	refusedTxs,
	{name: "batches behind a gap", lane: p2p.Bulk, frames: 32, frame: func(f *flooder, n int) []byte { return f.batch(2+n%4000, junk(2, 500_000, n)) }},
	{name: "requests for old blocks", frames: 20_000, frame: oldBlocks},
	{name: "requests on a link that never reads", frames: 20_000, deaf: true, frame: oldBlocks},
}

// turnHostile links the member's key to the targets.
func (m *member) turnHostile(deaf bool, targets ...*member) *flooder {
	f := &flooder{id: m.Chain.Genesis.Roster().Find(m.PubKey()), key: m.signer(), domain: m.Chain.Domain}
	// Its queues are short, so that what it has sent has mostly arrived.
	f.end = m.impersonate(p2p.Limits{FrameBytes: 128 << 20, QueueBytes: 1 << 20, QueueFrames: 2048})
	f.onFrame = func(_ chain.PubKey, lane p2p.Lane, frame []byte) {
		if deaf {
			<-m.t.Context().Done()
		} else if lane == p2p.Control && len(frame) > 200 {
			if decoded, _ := wire.Decode(frame); decoded != nil {
				if p, ok := decoded.(*message.Proposal); ok {
					f.height.Store(int64(p.Prepare.Height))
				}
			}
		}
	}
	for _, target := range targets {
		f.targets = append(f.targets, target.peer())
	}
	f.SetPeers(f.targets)
	f.Start(f.end)
	return f
}

// pour sends as fast as any target takes it, until it is told to stop.
func (f *flooder) pour(t testing.TB, kind flood) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		var frame []byte
		for n := 0; ctx.Err() == nil; n++ {
			if frame == nil || !kind.same {
				frame = kind.frame(f, n)
			}
			for _, target := range f.targets {
				for !f.Send(target.Key, kind.lane, frame) && ctx.Err() == nil {
					time.Sleep(2 * time.Millisecond)
				}
			}
			f.sent.Add(1)
		}
	}()
	stop = func() { cancel(); <-done }
	t.Cleanup(stop)
	return stop
}

var memoryLine = regexp.MustCompile(`(?m)^# (?:HeapAlloc|Stack) = (\d+)`)

// memory is what a member's process holds in its heap and stacks after a collection.
func (m *member) memory() (bytes int64) {
	m.t.Helper()
	reply, err := http.Get("http://" + m.Config.RPC.Listen + "/debug/pprof/heap?debug=1&gc=1")
	require.NoError(m.t, err)
	defer reply.Body.Close()
	profile, err := io.ReadAll(reply.Body)
	require.NoError(m.t, err)
	lines := memoryLine.FindAllSubmatch(profile, -1)
	require.Len(m.t, lines, 2, "%.200s", profile)
	for _, line := range lines {
		n, err := strconv.ParseInt(string(line[1]), 10, 64)
		require.NoError(m.t, err)
		bytes += n
	}
	return bytes
}

func TestAFloodStopsNoBlockAndFillsNoMemory(t *testing.T) {
	t.Parallel()
	withstandFloods(t, 1)
}

// withstandFloods aims each flood at a member without which there is no quorum.
// At a scale of five, the floods of large frames each send more than it may keep.
func withstandFloods(t *testing.T, scale int) {
	const maxGrowth = 128 << 20
	for _, kind := range floods {
		t.Run(kind.name, func(t *testing.T) {
			t.Parallel()
			members := network(t)
			target := members[0]
			target.spawn()
			start(members[1:3]...)
			l := startLoad(t, "k", 1000, target)
			l.await(t, 2)
			before := target.memory()

			f := members[3].turnHostile(kind.deaf, target)
			f.pour(t, kind)
			until(t, "the flood is through", func() bool { return f.sent.Load() >= int64(fewer(scale*kind.frames)) })
			l.await(t, 5)
			growth := target.memory() - before
			t.Logf("%d frames, %d writes, %d MiB", f.sent.Load(), l.count(), growth>>20)
			require.Less(t, growth, int64(maxGrowth))
		})
	}
}

const slowing = "slowing a peer"

func TestAFlooderIsSlowedAndNobodyElse(t *testing.T) {
	t.Parallel()
	slowsOnlyTheFlooder(t, hugeFrames, "far more than the chain needs")
	slowsOnlyTheFlooder(t, refusedTxs, "the app refuses its transactions")
}

func slowsOnlyTheFlooder(t *testing.T, kind flood, reason string) {
	members := network(t)
	target := members[0].spawn()
	start(members[1:3]...)
	l := startLoad(t, "k", 10_000, members[:3]...)
	l.await(t, 10)
	defer l.stop()
	defer members[3].turnHostile(false, members[0]).pour(t, kind)()
	target.AwaitOutput(reason)
	l.await(t, 10)
	for line := range strings.Lines(target.Kill().Stderr) {
		if strings.Contains(line, slowing) {
			require.Contains(t, line, members[3].PubKey().Address().String())
		}
	}
}

// BenchmarkFlood reports the share of their rate of commits that three members
// keep while the fourth floods them all, against the same run with it silent.
// The first seconds, in which it runs up its debt, are reported apart. The flooder
// takes its processor time from the same machine.
func BenchmarkFlood(b *testing.B) {
	for _, kind := range floods {
		b.Run(kind.name, func(b *testing.B) {
			compareRates(b, func(members []*member) func() {
				f := members[3].turnHostile(kind.deaf, members[:3]...)
				return func() { f.pour(b, kind) }
			})
		})
	}
	b.Run("stalled clients", func(b *testing.B) {
		compareRates(b, func(members []*member) func() { return func() { besiege(b, members[0], 3000) } })
	})
}

func compareRates(b *testing.B, prepare func([]*member) (attack func())) {
	members := network(b)
	var processes []*proctest.Node
	for _, m := range members[:3] {
		processes = append(processes, m.spawn())
	}
	attack := prepare(members)
	l := startLoad(b, "k", 250, members[:3]...)
	rate := func(span time.Duration) float64 {
		before, began := l.count(), time.Now()
		time.Sleep(time.Duration(b.N) * span)
		return float64(l.count()-before) / time.Since(began).Seconds()
	}
	rate(time.Second / 2) // the silent member loses its turns
	calm := rate(time.Second)
	attack()
	b.ReportMetric(rate(3*time.Second)/calm, "kept-at-first")
	b.ReportMetric(rate(3*time.Second/2)/calm, "kept")
	b.ReportMetric(calm, "calm-tx/s")
	b.ReportMetric(0, "ns/op")
	for _, p := range processes {
		require.NotContains(b, p.Kill().Stderr, failed)
	}
}
