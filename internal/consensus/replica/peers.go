package replica

import (
	"maps"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// peers is who a replica talks to. Its lists are replaced and never changed, as
// effects keep them.
type peers struct {
	self      chain.MemberID
	powers    chain.Voters
	members   []chain.MemberID
	observers []chain.MemberID // linked, and not members
	everyone  []chain.MemberID
	linked    map[chain.MemberID]bool
	spent     map[chain.MemberID]spending
	turn      int
}

// spending is what one peer's requests have cost since a time.
type spending struct {
	since time.Duration
	bytes int64
}

const (
	// allowance is the bytes that one peer may ask for in one round timeout.
	allowance = 64 << 20
	// minCost makes small requests count too.
	minCost = 16 << 10
)

func newPeers() peers {
	return peers{linked: map[chain.MemberID]bool{}, spent: map[chain.MemberID]spending{}}
}

// next returns the other members in turn.
func (p *peers) next() chain.MemberID {
	for {
		p.turn++
		if id := p.members[(max(int(p.self), 0)+p.turn)%len(p.members)]; id != p.self || len(p.members) == 1 {
			return id
		}
	}
}

// putFirst returns the recipients with one of them at the front, and leaves their list as it is.
func putFirst(id chain.MemberID, to []chain.MemberID) []chain.MemberID {
	if at := slices.Index(to, id); at > 0 {
		to = slices.Clone(to)
		to[0], to[at] = to[at], to[0]
	}
	return to
}

// regroup follows a change of the roster, or of the linked observers.
func (r *Replica) regroup() {
	p, roster := &r.peers, r.state.Members
	p.self, p.powers = roster.Find(r.cfg.Signer.Key()), roster.Voters()
	p.members = p.powers.IDs()
	p.observers = slices.DeleteFunc(slices.Sorted(maps.Keys(p.linked)), roster.Has)
	p.everyone = slices.Concat(p.members, p.observers)
	r.pool.Share(p.members)
}

func (r *Replica) onLinkUp(peer chain.MemberID) {
	r.peers.linked[peer] = true
	if !r.state.Members.Has(peer) {
		r.regroup()
	}
	r.greet(peer)
	r.send(&message.Status{Height: r.state.Height}, peer)
	if offer := r.pool.Offer(); offer != nil {
		r.send(offer, peer)
	}
	if r.state.Members.Has(peer) {
		r.ping(peer)
	}
	r.repeatRound(peer)
}

func (r *Replica) onLinkDown(peer chain.MemberID) {
	delete(r.peers.linked, peer)
	r.sync.doubt(peer)
	r.forgetWord(peer)
	if !r.state.Members.Has(peer) {
		r.regroup()
	}
}

// affords reports whether a peer may have one more request answered, and if so
// charges it what the answer costs.
func (r *Replica) affords(peer chain.MemberID, cost func() int64) bool {
	s := r.peers.spent[peer]
	if r.now.Elapsed-s.since >= r.cfg.RoundTimeout {
		s = spending{since: r.now.Elapsed}
	}
	if s.bytes >= allowance {
		return false
	}
	s.bytes += max(cost(), minCost)
	r.peers.spent[peer] = s
	return true
}
