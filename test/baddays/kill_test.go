package baddays

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/format/wire"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/snapshot"
	"github.com/renown-bft/renown/test/proctest"
)

// witness keeps every vote that one member sends. It judges them by rules of
// its own, not by the node's.
type witness struct {
	signer chain.MemberID
	// heard counts repeats too, and fresh does not.
	heard, fresh atomic.Int64

	mu        sync.Mutex
	votes     map[chain.Height][]chain.Vote
	conflicts []string
}

func newWitness(m *member) *witness {
	return &witness{signer: m.Chain.Genesis.Roster().Find(m.PubKey()), votes: map[chain.Height][]chain.Vote{}}
}

func (w *witness) pass(fromVictim bool, frame []byte) bool {
	if !fromVictim || snapshot.Owns(frame) {
		return true
	}
	decoded, err := wire.Decode(frame)
	w.mu.Lock()
	defer w.mu.Unlock()
	switch m := decoded.(type) {
	case nil:
		w.conflicts = append(w.conflicts, err.Error())
	case *message.Proposal:
		w.note(m.Prepare)
	case *message.Timeout:
		w.note(m.Vote)
	case *message.Votes:
		for _, v := range m.Votes {
			w.note(v)
		}
	case *message.Certified:
		for i := range m.Certificate.Endorsements {
			w.note(m.Certificate.Vote(i))
		}
	}
	return true
}

func (w *witness) note(v chain.Vote) {
	if v.Signer != w.signer {
		return
	}
	defer w.heard.Add(1)
	if slices.Contains(w.votes[v.Height], v) {
		return
	}
	w.fresh.Add(1)
	for _, old := range w.votes[v.Height] {
		if contradicts(old, v) || contradicts(v, old) {
			w.conflicts = append(w.conflicts, fmt.Sprintf("%+v and %+v", old, v))
		}
	}
	w.votes[v.Height] = append(w.votes[v.Height], v)
}

// contradicts covers two votes for one slot, and a timeout that hides a vote:
// one that was forgotten, or signed after giving up.
func contradicts(a, b chain.Vote) bool {
	switch {
	case a.Kind == b.Kind:
		return a.Round == b.Round && (a.Block != b.Block || a.LockRound != b.LockRound || a.First != b.First)
	case a.Kind != chain.Timeout || b.Round > a.Round:
		return false
	case b.Kind == chain.Prepare:
		return b.Round == 0 && a.First != b.Block
	}
	return a.Block.IsZero() || a.LockRound < b.Round
}

func (w *witness) found() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.conflicts)
}

func isStatus(frame []byte) bool {
	m, _ := wire.Decode(frame)
	_, ok := m.(*message.Status)
	return ok
}

func TestTheWitnessCatchesANodeThatLostItsPromises(t *testing.T) {
	t.Parallel()
	for _, lost := range []bool{false, true} {
		members := network(t)
		first, err := members[0].Chain.Start(chain.Updates{})
		require.NoError(t, err)
		id := int(first.LineupWith(chain.Updates{}).Leader(0))
		leader := members[id]
		for _, m := range members {
			m.Config.RoundTimeout = 10 * time.Minute
		}
		w, others := newWitness(leader), slices.Delete(members, id, id+1)
		// The others tell it how far the chain is, and never get its block.
		r := interpose(t, leader, others, func(fromVictim bool, frame []byte) bool { return w.pass(fromVictim, frame) && isStatus(frame) })
		proctest.Start(others...)
		for range 2 {
			heard, process := w.heard.Load(), leader.spawn()
			process.Await("its proposal", func() bool { return w.heard.Load() > heard })
			// A link that came up only after the kill could still bring this run's frames.
			process.Await("its links", func() bool { return r.links() == len(members)-1 })
			process.Kill()
			proctest.Until(t, "its links are down", r.quiet)
			if lost {
				require.NoError(t, os.RemoveAll(leader.SignedDir()))
			}
		}
		require.Equal(t, lost, len(w.found()) > 0, "with signed/ lost: %t, it found %q", lost, w.found())
	}
}

func TestAKilledNodeNeverContradictsItself(t *testing.T) {
	t.Parallel()
	killRepeatedly(t, 8)
}

// killRepeatedly kills a member in the midst of voting, and every third time
// while it starts. After the first few kills the chain cannot move without it, so it
// comes back to the very round in which it died.
func killRepeatedly(t *testing.T, kills int) {
	members := network(t)
	victim, others := members[3], members[:3]
	// It prunes between kills, and so has few blocks to replay.
	victim.Config.KVStore = home.KVStore{RetainBlocks: 32}
	w := newWitness(victim)
	r := interpose(t, victim, others, w.pass)
	proctest.Start(others...)
	l := startLoad(t, "k", 200, members[0], members[1], victim)

	began := time.Now()
	victim.spawn().Kill()
	startup := time.Since(began)
	for i := range kills {
		if i == min(kills/4, 6) {
			proctest.Stop(others[2])
		}
		proctest.Until(t, "its links are down", r.quiet)
		fresh, process := w.fresh.Load(), program.Start(t, "node", "--home", victim.Dir)
		if i%3 == 2 {
			time.Sleep(rand.N(startup))
		} else {
			votes := 1 + rand.Int64N(2)
			process.Await("new votes", func() bool { return w.fresh.Load() >= fresh+votes })
		}
		require.NotContains(t, process.Kill().Stderr, failed, "start %d", i)
	}

	proctest.Start(victim)
	l.await(t, 10)
	l.stop()
	acknowledged := l.receipts()
	victim.Reach(others[0].Commit("last=1"))
	require.NoError(t, victim.lacks(acknowledged, 200))
	require.Empty(t, w.found())
	t.Logf("%d kills, %d votes, %d blocks, %d writes", kills, w.fresh.Load(), victim.Height(), len(acknowledged))
}
