package replica_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
)

// listener is one replica without a block, to which a test speaks for its peers.
type listener struct {
	*cluster
	t *testing.T
}

const stranger = 99

// listen starts member 0 of four, or an observer.
func listen(t *testing.T, observer bool) listener {
	state := clusterStart(t, 0, 4)
	key := state.Members[0].Key
	if observer {
		key = chain.PubKey{stranger}
	}
	c := &cluster{t: t, start: state.Time.Add(time.Hour), finals: make([][]chain.Final, 1), replicas: []*replica.Replica{replica.New(
		replica.Config{Signer: blankSigner(key), RoundTimeout: time.Second, Mempool: mempool.DefaultLimits()},
		replica.Resume{State: state, Window: mempool.NewWindow(100, 0)})}}
	c.step(0, replica.Tick{})
	return listener{c, t}
}

func (l listener) link(h chain.Height, peers ...chain.MemberID) {
	for _, peer := range peers {
		l.step(0, replica.LinkUp{Peer: peer})
	}
	l.say(h, peers...)
}

func (l listener) say(h chain.Height, peers ...chain.MemberID) {
	for _, peer := range peers {
		l.step(0, replica.Received{From: peer, Message: &message.Status{Height: h}})
	}
}

func (l listener) give(finals ...chain.Final) {
	l.step(0, replica.Received{From: 1, Message: &message.Finals{Blocks: finals}})
}

func (l listener) pass(d time.Duration) {
	for end := l.elapsed + d; l.elapsed < end; {
		l.elapsed = min(l.replicas[0].NextWake(), end)
		l.step(0, replica.Tick{})
	}
}

func (l listener) is(level bool, why string) {
	l.t.Helper()
	require.Equal(l.t, level, l.replicas[0].View().Level, why)
}

// someBlocks gives the first blocks of the chain that listen starts on.
func someBlocks(t *testing.T, count int) []chain.Final {
	c := newCluster(t, clusterStart(t, 0, 4), false)
	for len(c.finals[0]) < count {
		c.run(10)
	}
	return c.finals[0][:count]
}

func TestLevelNeedsAQuorumsWordAndTheirBlocks(t *testing.T) {
	blocks, l := someBlocks(t, 10), listen(t, false)
	l.is(false, "it has heard nobody")
	l.link(1, 3)
	l.link(11, 1)
	l.is(false, "one of the two may lie, and claim too little")
	l.link(11, 2)
	l.pass(time.Minute)
	l.is(false, "its requests go unanswered")
	require.EqualValues(t, 11, l.replicas[0].View().ChainHeight)
	l.give(blocks[:9]...)
	l.is(false, "it lacks a block")
	l.give(blocks[9])
	l.is(true, "it has every block")
}

func TestOneMemberCannotMakeANodeSeemBehind(t *testing.T) {
	l := listen(t, false)
	l.link(1<<40, 3)
	l.link(1, 1, 2)
	for range 100 {
		l.is(true, "one claim counts for nothing")
		l.say(1<<40, 3)
		l.pass(100 * time.Millisecond)
	}
	l.step(0, replica.LinkDown{Peer: 3})
	l.is(true, "a quorum is left")
}

func TestLagIsMeasuredInTime(t *testing.T) {
	blocks, l := someBlocks(t, 60), listen(t, false)
	l.link(1, 1, 2)
	next := 0
	// trail keeps the node two blocks behind a chain that makes one at each interval.
	trail := func(count int, interval time.Duration, check func()) {
		for range count {
			l.say(chain.Height(next+4), 1, 2)
			l.pass(interval)
			l.give(blocks[next])
			next++
			check()
		}
	}
	trail(20, 500*time.Millisecond, func() { l.is(true, "it trails by less than the limit") })
	l.pass(3 * time.Second)
	l.is(false, "it has stuck")
	trail(20, 500*time.Millisecond, func() { l.is(false, "it trails by too much to come back") })
	trail(15, 20*time.Millisecond, func() {})
	l.is(true, "it is never at the top, but close behind")
}

func TestANodeThatWasCutOffAsksAgain(t *testing.T) {
	blocks, l := someBlocks(t, 5), listen(t, false)
	l.link(1, 1, 2)
	l.is(true, "a quorum is at its height")
	for _, peer := range []chain.MemberID{1, 2} {
		l.step(0, replica.LinkDown{Peer: peer})
		l.step(0, replica.LinkUp{Peer: peer})
	}
	l.is(false, "the new links have said nothing")
	l.say(6, 1, 2)
	l.is(false, "the chain has gone on")
	l.give(blocks...)
	l.is(true, "it has caught up")
}

func TestAnObserverTakesItsOnePeersWord(t *testing.T) {
	blocks := someBlocks(t, 5)
	for _, peer := range []chain.MemberID{1, replica.FirstObserver} {
		l := listen(t, true)
		l.link(6, peer)
		l.is(false, "its peer is ahead")
		l.give(blocks...)
		l.is(true, "it has caught up")
	}
}

func TestAnObserverAsksAgainForAWordThatWasLost(t *testing.T) {
	l := listen(t, true)
	l.step(0, replica.LinkUp{Peer: replica.FirstObserver})
	r := l.replicas[0]
	require.Contains(t, r.Step(replica.Clock{Wall: l.start, Elapsed: r.NextWake()}, replica.Tick{}),
		replica.Send{To: []chain.MemberID{replica.FirstObserver}, Message: &message.Status{}})
}

func TestNoBlockIsMadeBeforeTheStart(t *testing.T) {
	state := clusterStart(t, 0, 4)
	c := newCluster(t, state, false)
	const wait = 10*time.Second + time.Millisecond
	c.frames = nil
	for id, m := range state.Members {
		c.replicas[id] = replica.New(
			replica.Config{Signer: blankSigner(m.Key), RoundTimeout: time.Second, Mempool: mempool.DefaultLimits(), StartAt: c.start.Add(wait)},
			replica.Resume{State: state, Window: mempool.NewWindow(100, 0)})
		c.step(chain.MemberID(id), replica.Tick{})
	}
	for len(c.finals[0]) == 0 && c.elapsed < time.Minute {
		c.elapsed = slices.MinFunc(c.replicas, func(a, b *replica.Replica) int { return int(a.NextWake() - b.NextWake()) }).NextWake()
		for id := range c.replicas {
			c.step(chain.MemberID(id), replica.Tick{})
		}
		for ; len(c.frames) > 0; c.frames = c.frames[1:] {
			c.deliver(c.frames[0])
		}
	}
	require.Equal(t, wait, c.elapsed)
	require.Zero(t, c.finals[0][0].Certificate.Round)
}
