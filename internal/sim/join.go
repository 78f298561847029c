package sim

import (
	"context"
	"fmt"
	"iter"
	"log/slog"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/sim/scenario"
	"github.com/renown-bft/renown/internal/snapshot"
)

// joins is what all joins by snapshot share.
type joins struct {
	milestones map[chain.Hash]*milestone // by block
	roots      map[chain.Hash]chain.Hash // see restoring
	// running has the nodes that have a joiner.
	running []*node
	// chunks is the most that any snapshot has had, and longest the most time
	// that an honest answer has taken to read and send.
	chunks  int
	longest time.Duration
}

// joining is a node's part in the snapshot protocol.
type joining struct {
	// mustJoin says that it has lost its data, and is set up to join.
	mustJoin bool
	joiner   *joiner
}

// joiner runs a snapshot.Joiner as a coroutine, and is its clock.
type joiner struct {
	*snapshot.Joiner
	n       *node
	app     *restoring
	trusted chain.Height
	linked  []bool // by key
	holds   bool   // the run in its troubled phase

	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	stop   func()
	// turn numbers its sleeps, so that each is ended once.
	turn  int
	start *snapshot.Start
	err   error

	began time.Duration
	// served says whether honest peers can serve it, as has been so since a time.
	served      bool
	since       time.Duration
	heardHonest bool
}

func (j *joiner) Now() time.Duration { return j.n.w.now }

func (j *joiner) Wake() { j.wakeAt(j.Now()) }

func (j *joiner) Sleep(_ context.Context, until time.Duration) {
	j.wakeAt(until)
	j.yield(struct{}{})
}

func (j *joiner) wakeAt(when time.Duration) {
	turn := j.turn
	j.n.at(when, func() {
		if j.turn != turn {
			return
		}
		j.turn++
		if _, sleeps := j.resume(); !sleeps {
			j.n.concludeJoin()
		}
	})
}

// memberSignatures checks claims with the keyring.
type memberSignatures struct {
	keys   *keyring
	roster chain.Roster
}

func (s *memberSignatures) SetRoster(r chain.Roster) { s.roster = r }

func (s *memberSignatures) Check(claims []chain.Claim) error {
	for i, c := range claims {
		if !s.roster.Knows(c.Signer) {
			return fmt.Errorf("there is no member %d", c.Signer)
		}
		if _, holds := s.keys.check(s.keys.owners[s.roster[c.Signer].Key], &claims[i]); !holds {
			return fmt.Errorf("a signature of member %d is false", c.Signer)
		}
	}
	return nil
}

// steerJoin starts or kills the joiner of a node that must join.
func (n *node) steerJoin() {
	switch {
	case n.stopped > 0 && n.joiner != nil:
		n.endJoin(func() {})
	case n.stopped == 0 && n.joiner == nil:
		n.beginJoin()
	}
}

// beginJoin does as an operator would: it trusts a block of an honest node, mostly
// the newest, or replays a chain that is too short to have a snapshot.
func (n *node) beginJoin() {
	w := n.w
	source := w.furthest((*node).honest)
	if len(source.disk.finals) < 2 {
		n.replay()
		return
	}
	if w.joins.milestones == nil {
		w.joins.milestones, w.joins.roots = map[chain.Hash]*milestone{}, map[chain.Hash]chain.Hash{}
	}
	dice, kept := w.dice(fmt.Sprint("join ", n.index, n.life)), source.disk.finals[source.disk.pruned:]
	trusted := kept[len(kept)-1].Certificate
	if dice.IntN(2) == 0 {
		trusted = kept[dice.IntN(len(kept))].Certificate
	}
	j := &joiner{
		n: n, app: &restoring{roots: w.joins.roots}, trusted: trusted.Height, linked: make([]bool, len(w.nodes)),
		holds: w.watch.phase == troubled, began: w.now, since: w.now,
	}
	j.Joiner = snapshot.NewJoiner(snapshot.Config{
		Chain: w.genesis.Chain, TrustHeight: trusted.Height, TrustHash: trusted.Block, App: j.app,
		Links: frameLinks{n}, Clock: j, Signatures: &memberSignatures{keys: w.keys}, FirstID: int64(n.life) << 32,
		Patience: w.plan.RoundTimeout, OnMembers: func(chain.Roster) {}, Log: slog.New(slog.DiscardHandler),
	})
	ctx, cancel := context.WithCancel(context.Background())
	resume, stop := iter.Pull(func(yield func(struct{}) bool) {
		j.yield = yield
		j.start, j.err = j.Run(ctx)
	})
	j.resume, j.stop = resume, func() { cancel(); stop() }
	if j.holds {
		w.hold()
	}
	n.joiner, w.joins.running = j, append(w.joins.running, n)
	w.trace(n, "begins to join by snapshot, and trusts block %d", j.trusted)
	j.Wake()
	w.relinkJoiners(nil)
	w.volunteerFrames(n)
	w.after(0, j.watch)
}

// endJoin ends the joiner's process, and keeps the run troubled until what follows has begun.
func (n *node) endJoin(then func()) {
	w, j := n.w, n.joiner
	j.stop()
	n.joiner, n.process, w.joins.running = nil, process{}, slices.DeleteFunc(w.joins.running, func(o *node) bool { return o == n })
	n.life++
	w.relinkJoiners(nil)
	if then(); j.holds {
		w.after(0, w.release)
	}
}

func (w *world) stopJoiners() {
	for _, n := range w.joins.running {
		n.joiner.stop()
	}
}

func (n *node) replay() {
	n.mustJoin = false
	n.restart()
}

// concludeJoin starts a node on what it has restored, if the joiner has not given up.
func (n *node) concludeJoin() {
	w, j := n.w, n.joiner
	if j.err != nil {
		w.trace(n, "gives up joining: %v", j.err)
		j.checkFailure()
		j.abandon()
		return
	}
	s := j.start
	w.trace(n, "joins by the snapshot of height %d after %s", s.State.Height-1, w.now-j.began)
	if !j.checkStart() {
		n.endJoin(n.replay)
		return
	}
	w.result.Paths[Joined]++
	// The checkers have found its window to be that of these blocks, which it cannot serve.
	past := w.joins.milestones[s.State.Parent].finals
	n.disk.data = data{finals: past, pruned: len(past), app: j.app.app}
	n.executing = &replica.Execute{Final: s.Next, Before: s.State, After: s.State.Apply(&s.Next.Block.Head)}
	w.decided(n, *n.executing)
	n.syncFinal()
	n.endJoin(n.replay)
}

// reaches reports whether a joiner's link to a peer is up.
func (j *joiner) reaches(peer *node) bool {
	return peer.key != j.n.key && (peer.up() || peer.joiner != nil) && !slices.ContainsFunc(j.n.w.net.troubles, func(f *fault) bool {
		return f.Kind == scenario.Partition && !f.Unnoticed && !f.OneWay && f.covers(j.n, peer)
	})
}

// relinkJoiners tells the joiners of their links. Where a fault that may have
// swallowed frames has ended, the link starts anew, as a stream with a gap would.
func (w *world) relinkJoiners(ended *fault) {
	for _, n := range w.joins.running {
		j := n.joiner
		for _, key := range w.dice(fmt.Sprint("links ", n.index)).Perm(w.plan.Keys()) {
			peer := w.nodes[key]
			up := slices.ContainsFunc(w.nodesWith(peer.publicKey()), j.reaches)
			gap := ended != nil && ended.Kind != scenario.Delay && (ended.covers(n, peer) || ended.covers(peer, n))
			if j.linked[key] && (!up || gap) {
				n.at(w.now, func() { j.PeerDown(peer.publicKey()) })
			}
			if up && (!j.linked[key] || gap) {
				n.at(w.now, func() { j.PeerUp(peer.publicKey()) })
			}
			j.linked[key] = up
		}
	}
}
