package sim

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
)

// The checkers of a join by snapshot.
const (
	SlowJoin  Checker = "join held up"
	FalseJoin Checker = "false snapshot restored"
)

// The ends of a join.
const (
	Joined    Path = "joined by snapshot"
	Abandoned Path = "no snapshot to join by"
)

// abandonAfter is for how many round timeouts an operator waits for honest peers
// that can serve a joiner, before having it replay the chain.
const abandonAfter = 16

// watch demands, over and over, that a joiner which can be served is not held up.
func (j *joiner) watch() {
	n, w := j.n, j.n.w
	if n.joiner != j {
		return
	}
	if served := j.canBeServed(); served != j.served {
		j.served, j.since = served, w.now
	}
	switch waited := w.now - j.since; {
	case j.served && n.honest() && waited > j.bound():
		w.violate(SlowJoin, "honest peers could serve node %d for %s, and it still says: %s", n.index, waited, j.Progress())
		j.abandon()
	case (!j.served || !n.honest()) && waited > abandonAfter*w.plan.RoundTimeout:
		j.abandon()
	default:
		w.after(w.plan.RoundTimeout/4, j.watch)
	}
}

// abandon has the node replay the chain. That is promised only if an honest node keeps it all.
func (j *joiner) abandon() {
	n, w := j.n, j.n.w
	w.result.Paths[Abandoned]++
	w.trace(n, "replays the chain instead")
	if n.honest() && !slices.ContainsFunc(w.nodes, func(o *node) bool { return o.honest() && o.keep == 0 && o.disk.pruned == 0 && len(o.disk.finals) > 0 }) {
		w.leaveBound("honest nodes have neither a snapshot nor the first blocks for node %d", n.index)
	}
	n.endJoin(n.replay)
}

// helps reports whether a peer is one that a joiner can count on.
func (j *joiner) helps(peer *node) bool {
	return peer.honest() && peer.up() && peer.paused == 0 && peer.keep == 0 && !slices.ContainsFunc(j.n.w.net.troubles, func(f *fault) bool {
		return f.covers(j.n, peer) || f.covers(peer, j.n)
	})
}

// canBeServed reports whether such peers, with more power than may be Byzantine,
// have the trusted block and one same snapshot with its proof.
func (j *joiner) canBeServed() bool {
	w := j.n.w
	sources := map[*shelved][]*node{}
	for _, peer := range w.nodes {
		if a := (archive{peer}); j.helps(peer) && a.Base() <= j.trusted && j.trusted <= a.Latest() {
			for _, x := range a.shelf() {
				if h := chain.Height(x.Height); a.Base() <= h+1 && h < a.Latest() {
					sources[x] = append(sources[x], peer)
				}
			}
		}
	}
	for x, peers := range sources {
		then := w.milestone(peers[0].disk.finals[:x.Height]).after
		if overTolerated(w.genesis.Members, peers) && overTolerated(then.Members, peers) && overTolerated(w.truth.state.Members, peers) {
			return j.n.paused == 0
		}
	}
	return false
}

func overTolerated(roster chain.Roster, nodes []*node) bool {
	members := roster.Voters()
	var power chain.Power
	for _, n := range nodes {
		power += members.Weight(roster.Find(n.publicKey()))
	}
	return power > members.Tolerated()
}

// bound is how long a join may take: three round timeouts, two for each peer that
// does not help, and the round trips to those that do. If anything else befalls
// the run, there is also time to find out that a first choice has failed.
func (j *joiner) bound() time.Duration {
	w, net := j.n.w, &j.n.w.plan.Network
	timeouts, others, trip := 3, 0, time.Duration(0)
	for _, peer := range w.nodes {
		if j.helps(peer) {
			trip = max(trip, net.Between(j.n.index, peer.index)+net.Between(peer.index, j.n.index))
		} else if peer != j.n {
			others++
		}
	}
	if len(w.plan.Faults) > 1 || len(w.plan.Changes) > 0 || j.since > j.began {
		timeouts += 20
	}
	trip += 2*net.Jitter + time.Duration(1+2*others)*w.joins.longest + w.plan.RoundTimeout/100
	trips := (2 + others) * (8 + len(w.result.Chain)/1024 + w.joins.chunks/2)
	return time.Duration(timeouts+2*others)*w.plan.RoundTimeout + time.Duration(trips)*trip
}

// checkFailure looks at a joiner that has given up.
func (j *joiner) checkFailure() {
	switch w := j.n.w; {
	case !j.n.honest():
	case !j.heardHonest:
		w.violate(SlowJoin, "node %d gave up on the word of faulty peers alone: %v", j.n.index, j.err)
	case j.served && w.now > j.since+2*w.plan.RoundTimeout:
		w.violate(SlowJoin, "node %d gave up although honest peers could serve it: %v", j.n.index, j.err)
	}
}

// checkStart reports whether all that a joiner has restored is true.
func (j *joiner) checkStart() bool {
	w, s := j.n.w, j.start
	h, m := s.State.Height-1, w.joins.milestones[s.State.Parent]
	if m == nil || int(h) > len(w.result.Chain) || w.result.Chain[h-1].Hash != s.State.Parent {
		w.violate(FalseJoin, "node %d joined after a block %d that is not on the chain", j.n.index, h)
		return false
	}
	values := map[string]string{}
	for key, versions := range w.truth.values {
		for _, v := range versions {
			if v.height <= h {
				values[key] = v.value
			}
		}
	}
	var wrong string
	switch window, history := pastOf(m.finals); {
	case !w.truth.views[h-1].equal(viewOf(s.State)):
		wrong = "scores or lineup"
	case !maps.Equal(j.app.values, values) || !bytes.Equal(j.app.hash[:], s.Next.Block.Header.AppHash):
		wrong = "state of the application"
	case !bytes.Equal(s.Window, window) || !bytes.Equal(s.History, history):
		wrong = "replay window or history"
	case w.wrap(&message.Finals{Blocks: []chain.Final{s.Next}}).defect != nil || s.State.Check(s.Next.Block) != nil:
		wrong = "next block"
	default:
		return true
	}
	w.violate(FalseJoin, "node %d joined at height %d with the wrong %s", j.n.index, h, wrong)
	return false
}
