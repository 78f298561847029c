package sim

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim/byzantine/frames"
	"github.com/renown-bft/renown/internal/sim/scenario"
	"github.com/renown-bft/renown/internal/snapshot"
)

// donor is a running node's snapshot server.
type donor struct {
	*snapshot.Server
	// busy says that it answers or rests, and read how long its last answer took.
	busy bool
	read time.Duration
	// faulty bends what a Byzantine node sends, and lastID is the last request that it heard.
	faulty *frames.Member
	lastID int64
}

func (n *node) donor() *donor {
	if n.serving != nil {
		return n.serving
	}
	d := &donor{Server: snapshot.NewServer(archive{n}, archive{n}, frameLinks{n})}
	if n.serving = d; !n.honest() {
		d.faulty = &frames.Member{
			Plan: n.byzantine.Plan, Dice: n.w.dice(fmt.Sprint("frames ", n.index, n.life)), Invent: inventSnapshot,
			Reply: func(request snapshot.Frame) snapshot.Frame { return d.Reply(context.Background(), request) },
		}
	}
	return d
}

func (n *node) publicKey() chain.PubKey { return n.signer.Key() }

// hearFrame hands a frame to the node's joiner or its server. As with messages, a
// Byzantine peer would be back at once if it were dropped, so its link stays.
func (n *node) hearFrame(from *node, encoded []byte) {
	w := n.w
	w.digest.add(int64(from.index), int64(len(encoded)))
	f, err := snapshot.DecodeFrame(encoded)
	switch {
	case err != nil && from.honest():
		w.violate(HonestDropped, "node %d sent what its peers must refuse: %v", from.index, err)
	case err != nil:
		w.result.Paths[RefusedMessage]++
	case n.joiner != nil:
		n.joiner.heardHonest = n.joiner.heardHonest || from.honest()
		_ = n.joiner.Frame(from.publicKey(), encoded) // it decodes
	case !n.misbehaves():
		_ = n.donor().Frame(from.publicKey(), encoded) // it decodes
		if !n.serving.busy {
			n.serveSnapshot()
		}
	case f.Kind < snapshot.Answered:
		n.donor().lastID = f.ID
		n.postFrames(from, n.serving.faulty.Answer(f, n.sees(from)))
	}
}

// serveSnapshot answers the waiting requests, and rests after each for as long as it took.
func (n *node) serveSnapshot() {
	d := n.serving
	var err error
	if d.busy, _, err = d.Serve(context.Background()); err != nil {
		n.w.violate(HonestHalted, "node %d cannot serve a snapshot: %v", n.index, err)
	}
	if d.busy {
		n.at(n.w.now+2*d.read, n.serveSnapshot)
	}
}

// sees tells which of a faulty node's audiences a peer is in. Its accomplices are in none.
func (n *node) sees(peer *node) frames.Recipient {
	return func(a scenario.Audience) bool {
		switch victim := n.byzantine.Plan.Victim(peer.key); {
		case !peer.honest():
			return false
		case a == scenario.Victims:
			return victim
		case a == scenario.Others:
			return !victim
		case a == scenario.NextLeader:
			return peer.id == n.disk.state.LineupWith(chain.Updates{}).Leader(0)
		}
		return true
	}
}

// postFrames sends on the lane that a frame's kind has.
func (n *node) postFrames(to *node, posts []frames.Post) {
	for _, p := range posts {
		l := control
		if p.Frame.Kind == snapshot.Answered || p.Frame.Kind == snapshot.Declined {
			l = bulk
		}
		n.at(n.w.now+p.After, func() { n.carryFrame(to, l, p.Frame.Encode()) })
	}
}

func (n *node) carryFrame(to *node, l lane, frame []byte) {
	n.w.carry(n, to, &parcel{frame: frame, kind: Upkeep, lane: l, bytes: frameBytes + int64(len(frame))})
}

// volunteerFrames sets the unasked frames of faulty nodes going, for as long as a
// node joins. Requests go to everyone, to take the donors' time.
func (w *world) volunteerFrames(to *node) {
	for _, n := range w.nodes {
		for i := 0; !n.honest() && i < len(n.byzantine.Plan.Moves); i++ {
			move := &n.byzantine.Plan.Moves[i]
			var again func()
			again = func() {
				for _, peer := range w.nodes {
					if n.up() && n.misbehaves() && peer.honest() {
						d := n.donor()
						n.postFrames(peer, d.faulty.Volunteer(move, archive{n}.Latest(), d.lastID, n.sees(peer)))
					}
				}
				to.at(w.now+max(move.By, time.Millisecond), again)
			}
			if move.Do == scenario.Volunteer && move.On.OfSnapshots() {
				to.at(w.now+move.By, again)
			}
		}
	}
}

// frameLinks is a node's links, as package snapshot uses them. They hold nothing back.
type frameLinks struct{ *node }

func (frameLinks) Unsent(chain.PubKey) int { return 0 }

func (l frameLinks) Send(to chain.PubKey, frame []byte) bool {
	for _, peer := range l.w.nodesWith(to) {
		if f, err := snapshot.DecodeFrame(frame); err == nil && l.misbehaves() {
			l.postFrames(peer, l.donor().faulty.Send(f, l.sees(peer)))
		} else {
			l.carryFrame(peer, control, frame)
		}
	}
	return true
}

func (l frameLinks) SendBulk(to chain.PubKey, frame []byte) bool {
	w, d := l.w, l.donor()
	d.read = w.plan.Costs.Message + transfer(int64(len(frame)), w.plan.Costs.DiskRate)
	w.joins.longest = max(w.joins.longest, d.read+transfer(int64(len(frame)), w.plan.Network.Bandwidth))
	for _, peer := range w.nodesWith(to) {
		l.at(w.now+d.read, func() { l.carryFrame(peer, bulk, frame) })
	}
	return true
}

func (w *world) nodesWith(key chain.PubKey) []*node {
	n := w.nodes[w.keys.owners[key]]
	return slices.DeleteFunc([]*node{n, n.twin}, func(n *node) bool { return n == nil })
}
