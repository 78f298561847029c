package sim

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/byzantine"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// world is one run.
type world struct {
	plan   *scenario.Scenario
	opts   Options
	now    time.Duration
	agenda agenda
	over   bool

	genesis *standing.State
	keys    *keyring
	nodes   []*node
	// holders gives the node that has each member's key, by MemberID.
	holders []*node

	net     network
	faults  faults
	clients clients
	truth   truth
	watch   watch
	joins   joins
	digest  digest
	result  *Result
}

func newWorld(s *scenario.Scenario, opts Options) (*world, error) {
	w := &world{plan: s, opts: opts, digest: newDigest()}
	w.keys = newKeyring(s, w.dice("keys"))
	founders := make([]chain.Founder, s.Nodes)
	for i := range founders {
		founders[i].Member = chain.Member{Key: w.keys.signers[i].Key(), Name: fmt.Sprint("node", i), Power: s.Power(scenario.Node(i))}
	}
	c, err := openChain(s, opts.Definition, founders)
	if err != nil {
		return nil, err
	}
	if w.genesis, err = c.Start(chain.Updates{}); err != nil {
		return nil, err
	}
	w.result = &Result{Protocol: c.Definition.Name, Paths: map[Path]int{}}
	w.net.dice, w.faults.dice, w.clients.dice = w.dice("network"), w.dice("faults"), w.dice("clients")
	w.truth = newTruth(w.genesis)
	for i := range s.Keys() {
		w.addNode(scenario.Node(i))
	}
	for i := range s.Byzantine {
		w.corrupt(&s.Byzantine[i])
	}
	w.enrol(w.genesis.Members)
	return w, nil
}

// dice gives each part of the world a stream of its own, so that taking one
// fault out of a scenario disturbs the rest as little as it can.
func (w *world) dice(purpose string) *rand.Rand {
	sum := chain.Sum([]byte(purpose))
	return rand.New(rand.NewPCG(uint64(w.plan.Seed), binary.BigEndian.Uint64(sum[:])))
}

func (w *world) addNode(key scenario.Node) *node {
	n := &node{w: w, index: scenario.Node(len(w.nodes)), key: key, id: chain.Nobody, disk: disk{data: newData(w.genesis)}}
	n.signer = &nodeSigner{Signer: w.keys.signers[key], node: n}
	w.nodes = append(w.nodes, n)
	return n
}

func (w *world) corrupt(plan *scenario.Byzantine) {
	n := w.nodes[plan.Node]
	copies := []*node{n}
	if plan.Does(scenario.Twin) {
		n.twin = w.addNode(plan.Node)
		// Clocks that differ make the twins' blocks differ. The first block is a
		// microsecond after the genesis on any slower clock.
		n.twin.twin, n.twin.skew = n, 2*time.Microsecond
		copies = append(copies, n.twin)
	}
	for _, n := range copies {
		n.byzantine = &byzantine.Member{
			Plan: plan, Signer: n.signer, Domain: w.genesis.Chain.Domain, RoundTimeout: w.plan.RoundTimeout,
			Dice: w.dice(fmt.Sprint("byzantine ", n.index)),
			Victim: func(id chain.MemberID) bool {
				holder := w.holder(id)
				return holder != nil && plan.Victim(holder.key)
			},
			Accomplice: func(id chain.MemberID) bool {
				holder := w.holder(id)
				return holder != nil && !holder.honest()
			},
			Now: func() time.Duration { return w.now }, Stored: n.disk.stored,
			Confidant: func(id chain.MemberID) bool {
				holder := w.holder(id)
				return holder != nil && slices.Contains(plan.Confidants, holder.key)
			},
		}
	}
}

// enrol finds the nodes of a roster's newcomers.
func (w *world) enrol(roster chain.Roster) {
	for id := len(w.holders); id < len(roster); id++ {
		n := w.nodes[w.keys.owners[roster[id].Key]]
		if n.id = chain.MemberID(id); n.twin != nil {
			n.twin.id = n.id
		}
		w.holders = append(w.holders, n)
	}
}

// holder returns the node that an id names, or nil.
func (w *world) holder(id chain.MemberID) *node {
	switch {
	case id >= replica.FirstObserver:
		return w.nodes[id-replica.FirstObserver]
	case id >= 0 && int(id) < len(w.holders):
		return w.holders[id]
	}
	return nil
}

func (w *world) begin() {
	w.checkBound(w.genesis)
	for _, n := range w.nodes {
		n.start()
	}
	// Members need no word of their links, and a thousand of them have a million.
	if w.plan.Spares > 0 || len(w.plan.Changes) > 0 {
		for _, n := range w.nodes {
			n.forgetLinks()
		}
		w.relink(w.nodes)
	}
	w.hold()
	w.scheduleFaults()
	w.startClients()
	w.scheduleConsents()
	w.after(0, w.release)
}

// after calls a function later, whatever has become of any node.
func (w *world) after(d time.Duration, do func()) { w.agenda.add(w.now+d, task{do: do}) }

func (w *world) next() {
	var t task
	w.now, t = w.agenda.take()
	w.perform(t)
}

func (w *world) perform(t task) {
	switch n := t.node; {
	case n == nil:
		t.do()
	case n.life != t.life:
	case n.paused > 0:
		n.frozen = append(n.frozen, t)
	case t.do != nil:
		t.do()
	case t.parcel.frame != nil:
		n.hearFrame(t.from, t.parcel.frame)
	case t.paid:
		n.receive(t.from, t.parcel)
	default:
		n.admit(t)
	}
}

// upTo draws a time from zero to most.
func upTo(dice *rand.Rand, most time.Duration) time.Duration {
	if most <= 0 {
		return 0
	}
	return time.Duration(dice.Int64N(int64(most) + 1))
}

// transfer is how long so many bytes take at a rate of bytes a second.
func transfer[Rate ~int64](bytes int64, rate Rate) time.Duration {
	return time.Duration(bytes * int64(time.Second) / int64(rate))
}
