package replica

import (
	"cmp"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// trips are the round trips to other members, as pings have timed them. Where a lineup
// is paced, the short waits and the route follow from them instead of the round timeout.
//
// A faulty peer can seem as near or far as it likes. So the figures in use are those
// within which a quorum answers, and they lie between those of two honest members.
type trips struct {
	peers map[chain.MemberID]*samples
	// quorum is zero while too few have answered.
	quorum trip
	stale  bool
	// since is when the replica started.
	since time.Duration
}

// samples are the round trips to one peer.
type samples struct {
	newest [4]struct{ took, at time.Duration } // the newest first
	// least rises only slowly, as a long trip more often shows a busy machine than a longer way.
	least time.Duration
}

// trip sums up samples: least is the distance alone, and most includes recent queues.
type trip struct{ least, last, most time.Duration }

// enoughPeers is how many stand for a large network until the heartbeat has been round.
const enoughPeers = 16

func (r *Replica) ping(to ...chain.MemberID) {
	if r.state.Paced() && r.state.Members.Has(r.peers.self) {
		r.send(&message.Ping{SentAt: r.now.Elapsed}, to...)
	}
}

// survey pings a few members at each heartbeat until they have answered several times,
// since the first answers come while machines are busy starting.
func (r *Replica) survey() {
	members := r.peers.members
	if !r.state.Paced() {
		return
	}
	var to []chain.MemberID
	first := int(r.lot(r.peers.self) % uint64(len(members)))
	for i := range min(len(members), enoughPeers) {
		id := members[(first+i)%len(members)]
		if s := r.trips.peers[id]; id != r.peers.self && (s == nil || s.newest[len(s.newest)-1].took == 0) {
			to = append(to, id)
		}
	}
	r.ping(to...)
}

func (r *Replica) onPing(from chain.MemberID, m *message.Ping) {
	if !r.state.Members.Has(from) {
		return
	}
	if !m.Answer {
		r.send(&message.Ping{SentAt: m.SentAt, Answer: true}, from)
		return
	}
	if m.SentAt < 0 || m.SentAt > r.now.Elapsed {
		return
	}
	t := &r.trips
	if t.peers[from] == nil {
		t.peers[from] = &samples{least: r.cfg.RoundTimeout}
	}
	s, took := t.peers[from], min(max(r.now.Elapsed-m.SentAt, 1), r.cfg.RoundTimeout)
	copy(s.newest[1:], s.newest[:])
	s.newest[0].took, s.newest[0].at = took, r.now.Elapsed
	s.least = min(took, s.least+(took-s.least)/8)
	t.stale = true
}

// tripTo is zero for a peer that has never answered.
func (r *Replica) tripTo(peer chain.MemberID) trip {
	s := r.trips.peers[peer]
	if s == nil {
		return trip{}
	}
	t := trip{s.least, s.newest[0].took, s.newest[0].took}
	for _, old := range s.newest[1:] {
		if r.now.Elapsed-old.at < 2*r.cfg.RoundTimeout {
			t.most = max(t.most, old.took)
		}
	}
	return t
}

// reviewTrips runs once a round, so that no flood of answers costs a sort each.
func (r *Replica) reviewTrips() {
	t, members := &r.trips, r.peers.powers
	if !t.stale {
		return
	}
	t.stale, t.quorum = false, trip{}
	type weighed struct {
		trip
		weight chain.Power
	}
	known, total := []weighed{{weight: members.Weight(r.peers.self)}}, members.Weight(r.peers.self)
	for _, id := range sortedKeys(t.peers) {
		known, total = append(known, weighed{r.tripTo(id), members.Weight(id)}), total+members.Weight(id)
	}
	if total < members.Quorum() && len(known) <= enoughPeers/2 {
		return
	}
	within := func(of func(trip) time.Duration) time.Duration {
		slices.SortFunc(known, func(a, b weighed) int { return cmp.Compare(of(a.trip), of(b.trip)) })
		at := 0
		for sum := known[0].weight; sum <= 2*total/3 && at+1 < len(known); sum += known[at].weight {
			at++
		}
		return of(known[at].trip)
	}
	t.quorum = trip{
		least: within(func(t trip) time.Duration { return t.least }),
		last:  within(func(t trip) time.Duration { return t.last }),
		most:  within(func(t trip) time.Duration { return t.most }),
	}
}

// soon is how long to wait for something that is due within a round trip, and perhaps behind
// a load that takes some more. It is never over limit, and is that where nothing has been timed.
func (r *Replica) soon(limit, more time.Duration) time.Duration {
	if trip := r.trips.quorum.last; trip > 0 && r.state.Paced() {
		return min(trip+trip/2+more, limit)
	}
	return limit
}

// The mesh pays once a one-way trip outweighs its messages, even for members that share
// a machine. Between continents it pays at any size, as a star's leader would have to send
// everyone a certificate.
const (
	meshCostPerVoter = 500 * time.Microsecond
	alwaysFar        = 15 * time.Millisecond
)

func (r *Replica) far(voters chain.Voters) bool {
	return r.trips.quorum.least/2 >= min(meshCostPerVoter*time.Duration(len(voters.IDs())), alwaysFar)
}
