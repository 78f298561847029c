package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/sim/byzantine"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// network is what all links share.
type network struct {
	dice *rand.Rand
	// troubles are the faults of links that are in force.
	troubles []*fault
	ambush   *ambush
	claims   []chain.Claim // scratch
}

// uplink is one node's way out.
type uplink struct {
	// free is when each lane has sent all that it was given.
	free [2]time.Duration
	// last is when the newest message on each lane reaches each node.
	last [][2]time.Duration
}

// send carries out a replica's Send, as far as its member is honest.
func (n *node) send(to []chain.MemberID, m message.Message) {
	if n.misbehaves() {
		n.sendAll(n.byzantine.Send(to, m))
	} else {
		n.transmit(to, m)
	}
	switch m.(type) {
	case *message.Proposal, *message.Draft:
		n.w.moment(n, scenario.OnProposal)
	case *message.Votes:
		n.w.moment(n, scenario.OnVote)
	case *message.Timeout:
		n.w.moment(n, scenario.OnTimeout)
	}
}

func (n *node) sendAll(posts []byzantine.Post) {
	for _, p := range posts {
		if p.After == 0 {
			n.transmit(p.To, p.Message)
		} else {
			n.at(n.w.now+p.After, func() { n.transmit(p.To, p.Message) })
		}
	}
}

func (n *node) transmit(to []chain.MemberID, m message.Message) {
	w := n.w
	p := w.wrap(m)
	if p.defect != nil && n.honest() {
		w.violate(HonestDropped, "node %d sent what its peers must refuse: %v", n.index, p.defect)
	}
	w.traceSend(n, p)
	for _, id := range to {
		peer := w.holder(id)
		if peer == nil || peer.key == n.key {
			continue
		}
		if w.carry(n, peer, p); peer.twin != nil {
			w.carry(n, peer.twin, p)
		}
	}
}

// talksTo reports whether a peer is on a twin's side. The second half of a twin
// has the victims, and the second halves of other twins.
func (n *node) talksTo(peer *node) bool {
	if n.twin == nil {
		return true
	}
	second := n.index != n.key
	if peer.twin != nil {
		return second == (peer.index != peer.key)
	}
	// An ambush picks who hears what by itself.
	return n.w.net.ambush != nil || second == n.byzantine.Plan.Victim(peer.key)
}

// carry takes a parcel over one link, through whatever is wrong with it.
func (w *world) carry(from, to *node, p *parcel) {
	if !from.talksTo(to) || !to.talksTo(from) {
		return
	}
	w.count(p)
	if !to.up() && (to.joiner == nil || p.frame == nil) {
		return
	}
	link, up := &w.plan.Network, &from.uplink
	// Control messages go first, and so take their time out of the bulk lane's.
	took := transfer(p.bytes, link.Bandwidth)
	up.free[p.lane] = max(up.free[p.lane], w.now+from.signing) + took
	if p.lane == control && up.free[bulk] > w.now {
		up.free[bulk] += took
	}
	at := up.free[p.lane] + link.Between(from.index, to.index) + upTo(w.net.dice, link.Jitter)
	t := task{node: to, life: to.life, from: from, parcel: p}
	inOrder := true
	for _, f := range w.net.troubles {
		if !f.covers(from, to) {
			continue
		}
		if f.Kind == scenario.Partition || f.Loss.Hits(w.net.dice) {
			return
		}
		at += f.By
		if f.Duplicate.Hits(w.net.dice) {
			w.agenda.add(at+upTo(w.net.dice, w.plan.RoundTimeout), t)
		}
		if f.Reorder.Hits(w.net.dice) {
			at, inOrder = at+upTo(w.net.dice, w.plan.RoundTimeout/2), false
		}
	}
	if a := w.net.ambush; a != nil && a.catches(at, t) {
		return
	}
	if inOrder {
		if up.last == nil {
			up.last = make([][2]time.Duration, len(w.nodes))
		}
		at = max(at, up.last[to.index][p.lane])
		up.last[to.index][p.lane] = at
	}
	w.agenda.add(at, t)
}

// admit queues a parcel that has arrived for the node's processor.
func (n *node) admit(t task) {
	w, p := n.w, t.parcel
	if p.defect != nil {
		w.result.Paths[RefusedMessage]++
		return
	}
	if known := chain.MemberID(len(n.state.Members)); p.lastSigner >= known {
		finals, ok := p.message.(*message.Finals)
		if !ok {
			return
		}
		cut := slices.IndexFunc(finals.Blocks, func(f chain.Final) bool {
			return w.wrap(&message.Finals{Blocks: []chain.Final{f}}).lastSigner >= known
		})
		p = w.wrap(&message.Finals{Blocks: finals.Blocks[:cut]})
	}
	checks := 0
	if !replica.Obsolete(p.message, n.state.Height) {
		for _, id := range p.sigs {
			if n.seen.add(id) {
				checks++
			}
		}
		w.tally(p).SignatureChecks += int64(checks)
	}
	t.parcel, t.paid = p, true
	w.agenda.add(n.work(w.plan.Costs.Message+time.Duration(checks)*w.plan.Costs.Verify), t)
}

func (n *node) receive(from *node, p *parcel) {
	n.w.traceDelivery(from, n, p)
	n.w.digest.add(int64(from.index), p.bytes)
	n.noteAnswer(from, p)
	if n.misbehaves() {
		if n.sendAll(n.byzantine.Hear(n.nameOf(from), p.message)); n.byzantine.Ignores(p.message) {
			return
		}
	}
	n.step(replica.Received{From: n.nameOf(from), Message: p.message})
}

// nameOf gives the id by which this node knows a peer.
func (n *node) nameOf(peer *node) chain.MemberID {
	if n.state.Members.Knows(peer.id) {
		return peer.id
	}
	return replica.FirstObserver + chain.MemberID(peer.key)
}

func (n *node) forgetLinks() { n.unlinked = slices.Repeat([]bool{true}, len(n.w.nodes)) }

// relink tells both ends of each link of the given nodes if it has gone or come.
func (w *world) relink(nodes []*node) {
	w.relinkJoiners(nil)
	for _, a := range nodes {
		for _, b := range w.nodes {
			cut := func(f *fault) bool {
				return f.Kind == scenario.Partition && !f.Unnoticed && !f.OneWay && f.covers(a, b)
			}
			if a.key != b.key {
				linked := a.up() && b.up() && !slices.ContainsFunc(w.net.troubles, cut)
				a.link(b, linked)
				b.link(a, linked)
			}
		}
	}
}

func (n *node) link(peer *node, linked bool) {
	if n.unlinked == nil {
		n.unlinked = make([]bool, len(n.w.nodes))
	}
	if !n.up() || n.unlinked[peer.index] != linked {
		return
	}
	n.unlinked[peer.index] = !linked
	n.at(n.work(0), func() {
		if linked {
			n.step(replica.LinkUp{Peer: n.nameOf(peer)})
		} else {
			n.step(replica.LinkDown{Peer: n.nameOf(peer)})
		}
	})
}

// rename moves the links of observers that have become members to their new ids.
func (n *node) rename(newcomers []*node) {
	for _, peer := range newcomers {
		if peer.key != n.key && !n.unlinked[peer.index] {
			n.answer(0, replica.LinkDown{Peer: replica.FirstObserver + chain.MemberID(peer.key)})
			n.answer(0, replica.LinkUp{Peer: peer.id})
		}
	}
}
