package engine

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/p2p"
)

// farewellTimeouts is for how many round timeouts a removed member keeps its
// links. Cut off at once, it might never get the block that removes it.
const farewellTimeouts = 30

// leavers are the removed members that still have links, and until when.
type leavers struct {
	mu    sync.Mutex
	until map[chain.PubKey]time.Time
}

// noteChanges logs how a roster differs from the last, and starts each leaver's time.
func (e *Engine) noteChanges(before, after chain.Roster) {
	grace := farewellTimeouts * e.home.Config.RoundTimeout
	e.leavers.mu.Lock()
	defer e.leavers.mu.Unlock()
	for i, m := range after {
		switch id := chain.MemberID(i); {
		case before.Knows(id) && before[id].Power == m.Power:
		case m.Power > 0:
			e.log.Info("a member's power has changed", "member", m.Label(), "power", m.Power)
		case m.Key == e.self:
			e.log.Warn("this node is no longer a member; it follows the chain while a peer admits it as an observer")
		default:
			e.log.Info("a member has left", "member", m.Label())
			if e.leavers.until == nil {
				e.leavers.until = map[chain.PubKey]time.Time{}
			}
			e.leavers.until[m.Key] = time.Now().Add(grace)
			time.AfterFunc(grace, e.admitPeers)
		}
	}
}

// admitPeers tells the network who may have a link now. It does nothing once the node has stopped.
func (e *Engine) admitPeers() {
	e.leavers.mu.Lock()
	defer e.leavers.mu.Unlock()
	peers := slices.Clone(e.directory.Load().peers)
	for key, until := range e.leavers.until {
		if time.Now().Before(until) {
			peers = append(peers, p2p.Peer{Key: key})
		} else {
			delete(e.leavers.until, key)
		}
	}
	e.net.SetPeers(peers)
}

var (
	errRemoved   = errors.New("this node is no longer a member, and no peer admits it as an observer")
	errNotMember = errors.New("this node is not a member, and has no link: a peer must be up and list its key in p2p.observers")
)

// followingLocked says why a node outside the membership gets no blocks. It may
// rightly be linked to one peer only.
func (e *Engine) followingLocked(roster chain.Roster) error {
	switch {
	case len(e.links.up) > 0:
		return nil
	case roster.Knows(roster.Find(e.self)):
		return errRemoved
	}
	return errNotMember
}
