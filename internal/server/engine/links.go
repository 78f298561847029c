package engine

import (
	"errors"
	"fmt"
	"sync"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/server/p2p"
	"github.com/renown-bft/renown/internal/server/rpc"
)

// links is who is linked, and who refuses this node.
type links struct {
	mu      sync.Mutex
	up      map[chain.PubKey]chain.MemberID
	refused map[chain.PubKey]p2p.Reason
	// admitted is closed once a quorum has let this run of the key in. Until
	// then the node promises nothing, in case another process holds the key.
	admitted chan struct{}
	stranded bool // the log has said that peers keep no block old enough
}

func newLinks() *links {
	return &links{up: map[chain.PubKey]chain.MemberID{}, refused: map[chain.PubKey]p2p.Reason{}, admitted: make(chan struct{})}
}

func (l *links) isAdmitted() bool {
	select {
	case <-l.admitted:
		return true
	default:
		return false
	}
}

// handler is the engine as the network sees it.
type handler struct{ *Engine }

func (e handler) PeerUp(key chain.PubKey) {
	l := e.links
	l.mu.Lock()
	defer l.mu.Unlock()
	id, ok := e.directory.Load().ids[key]
	if !ok {
		return
	}
	l.up[key] = id
	delete(l.refused, key)
	e.admitLocked()
	e.step(replica.LinkUp{Peer: id})
}

func (e handler) PeerDown(key chain.PubKey) {
	l := e.links
	l.mu.Lock()
	defer l.mu.Unlock()
	if id, ok := l.up[key]; ok {
		delete(l.up, key)
		e.step(replica.LinkDown{Peer: id})
	}
}

// Refused stops the node once several members, with more power than may be
// Byzantine, give the same reason.
func (e handler) Refused(key chain.PubKey, refusal p2p.Refusal) {
	l := e.links
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refused[key] = refusal.Reason
	// A node that has served goes on while others are upgraded or set up wrongly.
	if refusal.Reason == p2p.OtherVersion || refusal.Reason == p2p.OtherGenesis && l.isAdmitted() {
		return
	}
	d := e.directory.Load()
	members := d.roster.Voters()
	var weight chain.Power
	count := 0
	for peer, reason := range l.refused {
		if id, ok := d.ids[peer]; ok && reason == refusal.Reason && members.Has(id) {
			weight, count = weight+members.Weight(id), count+1
		}
	}
	if count > 1 && weight > members.Tolerated() {
		e.fail(fmt.Errorf("%d members refuse this node: %w", count, refusal))
	}
}

var errNoQuorum = errors.New("not linked to a quorum")

// quorumLocked says which voters are out of reach, unless the rest are a quorum.
func (e *Engine) quorumLocked() error {
	state := e.published.Load().state
	voters := state.LineupWith(chain.Updates{}).Voters
	var weight chain.Power
	var absent []string
	for _, id := range voters.IDs() {
		m := state.Members[id]
		if _, up := e.links.up[m.Key]; up || m.Key == e.self {
			weight += voters.Weight(id)
		} else {
			absent = append(absent, m.Label())
		}
	}
	if weight < voters.Quorum() {
		return fmt.Errorf("%w: no link to %q", errNoQuorum, absent)
	}
	return nil
}

func (e *Engine) admitLocked() {
	if !e.links.isAdmitted() && e.quorumLocked() == nil {
		close(e.links.admitted)
	}
}

// reconsider lets the node in if a new lineup makes its links a quorum.
func (e *Engine) reconsider() {
	if !e.links.isAdmitted() {
		e.links.mu.Lock()
		defer e.links.mu.Unlock()
		e.admitLocked()
	}
}

// reseat follows a change of the roster.
func (e *Engine) reseat(roster chain.Roster) {
	d := newDirectory(e.home, roster)
	e.noteChanges(e.directory.Load().roster, roster)
	e.checker.SetRoster(roster)
	e.links.mu.Lock()
	e.directory.Store(d)
	for key, old := range e.links.up {
		// An observer that has joined now goes by its member's id.
		if id := d.ids[key]; id != old {
			e.links.up[key] = id
			e.step(replica.LinkDown{Peer: old})
			e.step(replica.LinkUp{Peer: id})
		}
	}
	e.links.mu.Unlock()
	e.admitPeers()
}

// linked describes a peer that is up to clients.
func linked(p *p2p.PeerStatus) rpc.Peer {
	return rpc.Peer{Key: p.Key, Address: p.Remote, Listen: p.Addr, Outbound: p.Outbound, Since: p.Since, Sent: p.Sent, Received: p.Received}
}
