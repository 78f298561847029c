package baddays

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/sigs"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/test/proctest"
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
	kind         flood
	prepared     [][]byte
	// early is the number of the frame that is being made ahead of its time, or 0.
	early int
}

// flood is one way to waste the others' time or memory.
type flood struct {
	name string
	lane p2p.Lane
	// frames is how many a test sends at least.
	frames int
	// deaf says that the flooder never reads its links.
	deaf bool
	// cut, if set, is after how many bytes it hangs up, to dial again.
	cut int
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

// filling is an answer that nobody asked for.
func filling(mebibytes int) func(*flooder, int) []byte {
	return func(*flooder, int) []byte {
		return wire.Encode(&message.Filling{Height: 1, Block: chain.Hash{1}, Txs: junk(mebibytes, 1<<20, 0)})
	}
}

var (
	hugeFrames = flood{name: "huge frames", lane: p2p.Bulk, frames: 1, same: true, frame: filling(32)}
	refusedTxs = flood{name: "transactions that the app refuses", lane: p2p.Bulk, frames: 50, frame: func(f *flooder, n int) []byte { return f.batch(1+n, junk(1000, 100, n)) }}
)

var floods = []flood{
	{name: "votes for far heights", frames: 2000, frame: func(f *flooder, n int) []byte { return votes(f.vote(f.ahead(1000+n), 0, n)) }},
	{name: "votes for far rounds", frames: 2000, frame: func(f *flooder, n int) []byte {
		return votes(f.vote(f.ahead(1+n%60+f.early/20), chain.Round(1000+n), n))
	}},
	{name: "large votes for coming heights", lane: p2p.Bulk, frames: 8, frame: func(f *flooder, n int) []byte {
		v := chain.Vote{Kind: chain.Commit, Height: f.ahead(60 + 4*f.early), Round: 1, Block: chain.Hash{1}, Signer: f.id, Extension: &chain.Extension{Data: make([]byte, 1<<20)}}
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
	{name: "the same transactions again", lane: p2p.Bulk, frames: 50, frame: func(f *flooder, n int) []byte {
		return f.batch(1+n, chain.NewTxs(slices.Repeat([][]byte{[]byte("key=value")}, 5000)))
	}},
	{name: "requests for old blocks", frames: 20_000, frame: oldBlocks},
	{name: "requests on a link that never reads", frames: 20_000, deaf: true, frame: oldBlocks},
}

// cutConn hangs up once it has written enough.
type cutConn struct {
	net.Conn
	left int
}

func (c *cutConn) Write(b []byte) (int, error) {
	if c.left -= len(b); c.left < 0 {
		c.Close()
	}
	return c.Conn.Write(b)
}

// turnHostile links the member's key to the targets.
func (m *member) turnHostile(kind flood, targets ...*member) *flooder {
	f := &flooder{id: m.Chain.Genesis.Roster().Find(m.PubKey()), key: m.signer(), domain: m.Chain.Domain, kind: kind}
	f.end = m.impersonate(func(cfg *p2p.Config) {
		// Its queues are short, so that what it has sent has mostly arrived.
		cfg.Control = p2p.Limits{FrameBytes: 128 << 20, QueueBytes: 1 << 20, QueueFrames: 2048}
		cfg.Bulk = cfg.Control
		if kind.cut > 0 {
			cfg.Listener.Close()
			cfg.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
				conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
				return &cutConn{conn, kind.cut}, err
			}
		}
	})
	f.onFrame = func(_ chain.PubKey, lane p2p.Lane, frame []byte) {
		if kind.deaf {
			<-m.T.Context().Done()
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

// prepare makes the first frames, as many as fit the sockets and some seconds of flood.
func (f *flooder) prepare(frames int) {
	for bytes := 0; len(f.prepared) < frames && bytes < 256<<20; {
		f.early = len(f.prepared)
		frame := f.kind.frame(f, f.early)
		if f.prepared, bytes = append(f.prepared, frame), bytes+len(frame); f.kind.same {
			break
		}
	}
	f.early = 0
}

func (f *flooder) frame(n int) []byte {
	switch {
	case f.kind.same:
		return f.prepared[0]
	case n < len(f.prepared):
		return f.prepared[n]
	}
	return f.kind.frame(f, n)
}

// pour sends to each target as fast as that takes it, until it is told to stop.
func (f *flooder) pour(t testing.TB) (stop func()) {
	f.prepare(1)
	ctx, cancel := context.WithCancel(t.Context())
	var pouring sync.WaitGroup
	for _, target := range f.targets {
		pouring.Go(func() {
			for n := 0; ctx.Err() == nil; n++ {
				for frame := f.frame(n); !f.Send(target.Key, f.kind.lane, frame) && ctx.Err() == nil; {
					time.Sleep(2 * time.Millisecond)
				}
				f.sent.Add(1)
			}
		})
	}
	stop = func() { cancel(); pouring.Wait() }
	t.Cleanup(stop)
	return stop
}

var memoryLine = regexp.MustCompile(`(?m)^# (HeapAlloc|Stack|Sys) = (\d+)`)

// memory is what a member's process holds in its heap and stacks after a
// collection, and the most that it has ever taken from the system.
func (m *member) memory() (held, peak int64) {
	m.T.Helper()
	reply, err := http.Get("http://" + m.Config.RPC.Listen + "/debug/pprof/heap?debug=1&gc=1")
	require.NoError(m.T, err)
	defer reply.Body.Close()
	profile, err := io.ReadAll(reply.Body)
	require.NoError(m.T, err)
	bytes := map[string]int64{}
	for _, line := range memoryLine.FindAllStringSubmatch(string(profile), -1) {
		bytes[line[1]], err = strconv.ParseInt(line[2], 10, 64)
		require.NoError(m.T, err)
	}
	require.Len(m.T, bytes, 3, "%.200s", profile)
	return bytes["HeapAlloc"] + bytes["Stack"], bytes["Sys"]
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
			proctest.Start(members[1:3]...)
			l := startLoad(t, "k", 1000, target)
			l.await(t, 2)
			before, _ := target.memory()

			f := members[3].turnHostile(kind, target)
			f.pour(t)
			proctest.Until(t, "the flood is through", func() bool { return f.sent.Load() >= int64(fewer(scale*kind.frames)) })
			l.await(t, 5)
			after, _ := target.memory()
			growth := after - before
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
	proctest.Start(members[1:3]...)
	l := startLoad(t, "k", 10_000, members[:3]...)
	l.await(t, 10)
	defer l.stop()
	defer members[3].turnHostile(kind, members[0]).pour(t)()
	target.AwaitOutput(reason)
	l.await(t, 10)
	for line := range strings.Lines(target.Kill().Stderr) {
		if strings.Contains(line, slowing) {
			require.Contains(t, line, members[3].PubKey().Address().String())
		}
	}
}
