package sim

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// every does something every few milliseconds until the run ends.
func every(w *world, do func()) {
	w.after(3*time.Millisecond, func() {
		do()
		every(w, do)
	})
}

// TestEachCheckerSeesItsFault damages a running world in a way that no scenario can.
func TestEachCheckerSeesItsFault(t *testing.T) {
	signed := func(n *node, signer chain.Signer, block string) chain.Vote {
		v := chain.Vote{Kind: chain.Prepare, Height: n.state.Height, Block: chain.Sum([]byte(block)), Signer: n.id}
		n.state.Chain.Domain.Sign(signer, &v)
		return v
	}
	for _, c := range []struct {
		want   Checker
		fault  string
		damage func(w *world, n *node)
	}{
		{Conflict, "disks that forget their promises", func(w *world, _ *node) {
			every(w, func() {
				for _, n := range w.nodes {
					if p := n.disk.kept.Promise(); p.Height == n.state.Height && len(n.saves) == 0 && !p.Prepared.IsZero() &&
						n.replica.View().Leader == n.id && n.life == 0 {
						n.stop(1)
						n.disk.kept = core.Kept{}
						n.stop(-1)
					}
				}
			})
		}},
		{BrokenPromise, "a vote in a past round", func(_ *world, n *node) {
			n.state.Chain.Domain.Sign(n.signer, &chain.Vote{Kind: chain.Timeout, Height: 1})
		}},
		{Unsynced, "a vote that was never saved", func(_ *world, n *node) {
			n.state.Chain.Domain.Sign(n.signer, &chain.Vote{Kind: chain.Timeout, Height: n.state.Height + 1})
		}},
		{Convicted, "a stolen key", func(w *world, n *node) {
			key := w.keys.signers[n.key]
			evidence := chain.Equivocation(signed(n, key, "a"), signed(n, key, "b"))
			n.transmit([]chain.MemberID{1, 2, 3}, &message.Gossip{Records: chain.Records{Evidence: []chain.Evidence{evidence}}})
		}},
		{HonestDropped, "a false signature", func(w *world, n *node) {
			n.transmit([]chain.MemberID{1}, &message.Votes{Votes: []chain.Vote{signed(n, w.keys.signers[1], "a")}})
		}},
		{HonestDropped, "a certificate that is no quorum", func(w *world, n *node) {
			every(w, func() {
				v := signed(n, w.keys.signers[n.key], "a")
				c := &chain.Certificate{Kind: v.Kind, Height: v.Height, Block: v.Block, Endorsements: []chain.Endorsement{{Signer: n.id, Sig: v.Sig}}}
				n.transmit([]chain.MemberID{1}, &message.Certified{Certificate: c})
			})
		}},
		{HonestHalted, "an application that diverges", func(_ *world, n *node) { n.disk.app.hash[0]++ }},
		{InvalidBlock, "applications that accept anything", func(w *world, n *node) {
			w.opts.Opinion = func(scenario.Node, *chain.Block, bool) bool { return true }
			w.plan.Load.Pause = time.Second
			every(w, func() {
				for _, n := range w.nodes {
					n.step(replica.Submitted{Txs: chain.NewTxs([][]byte{[]byte(w.now.String())}), Gas: []chain.Gas{0}})
				}
			})
		}},
		{RanTwice, "replay windows that forget", func(w *world, n *node) {
			for _, n := range w.nodes {
				n.disk.finals = slices.Clone(n.disk.finals)
				for i, f := range n.disk.finals {
					n.disk.finals[i].Block = &chain.Block{Head: f.Block.Head}
				}
				n.stop(1)
				n.stop(-1)
			}
			n.step(replica.Submitted{Txs: chain.NewTxs([][]byte{w.clients.writes[0].tx}), Gas: []chain.Gas{0}})
		}},
		{Reordered, "a node that swaps a client's writes", func(w *world, n *node) {
			c := w.newClient(true)
			w.newWrite(c, "a", "first")
			w.newWrite(c, "a", "second")
			slices.Reverse(c.open)
			n.take(c)
		}},
		{LostTx, "a node that takes a write and forgets it", func(w *world, _ *node) { w.newWrite(w.newClient(true), "a", "lost") }},
		{LostTx, "a receipt for a write that is in no block", func(w *world, n *node) {
			c := w.newClient(true)
			w.newWrite(c, "a", "early")
			w.receipt(n, c.open[0])
		}},
		{NotLinearizable, "receipts with stale results", func(w *world, _ *node) {
			every(w, func() {
				for _, wr := range w.clients.writes {
					wr.replaced = ""
				}
			})
		}},
		{BadRead, "a store that loses values", func(w *world, n *node) {
			clear(n.disk.app.values)
			w.checkRead(n, w.clients.writes[0].key)
		}},
		{Unbounded, "a mempool that ignores its limit", func(w *world, n *node) {
			w.plan.MempoolBytes = 1 << 10
			n.step(replica.Submitted{Txs: chain.NewTxs([][]byte{append([]byte("a="), make([]byte, 2<<10)...)}), Gas: []chain.Gas{0}})
		}},
		{Stall, "applications that reject everything", func(w *world, _ *node) {
			w.opts.Opinion = func(scenario.Node, *chain.Block, bool) bool { return false }
		}},
		{Stall, "a node that hears nothing more", func(w *world, n *node) {
			n.troubles = 1
			w.reconnectClients(n)
			w.after(time.Millisecond, func() { n.troubles, n.paused = 0, 1 })
		}},
		{Panic, "an answer to no question", func(_ *world, n *node) { n.step(replica.Screened{Job: (*mempool.Job)(nil)}) }},
	} {
		t.Run(c.fault, func(t *testing.T) {
			s := wide(30)
			w, err := newWorld(&s, Options{Seek: c.want})
			require.NoError(t, err)
			w.after(time.Second, func() { c.damage(w, w.nodes[0]) })
			require.NoError(t, w.play(t.Context()))
			r := w.conclude()
			require.True(t, r.Found(c.want), "found only %v", r.Violations)
			require.Equal(t, Violated, r.Outcome())
		})
	}
}

// fickle is a protocol whose state takes in something that is not on the chain.
type fickle struct {
	protocol.State
	calls *int
}

func (f fickle) Next(o *protocol.Outcome) protocol.State { return fickle{f.State.Next(o), f.calls} }

func (f fickle) Encode(w *canon.Writer) {
	*f.calls++
	canon.Put(w, *f.calls)
}

type fickleRules struct{ protocol.Protocol }

func (r fickleRules) Start(at protocol.Position) (protocol.State, error) {
	s, err := r.Protocol.Start(at)
	return fickle{s, new(int)}, err
}

func TestScoresThatDifferBetweenNodesAreSeen(t *testing.T) {
	def := catalog.Default()
	def.New = func(c protocol.Config) (protocol.Protocol, error) {
		p, err := catalog.Default().New(c)
		return fickleRules{p}, err
	}
	require.True(t, run(t, wide(5), Options{Definition: def}).Found(Divergence))
}

func TestTooManyTwinsForkAndThatIsNoPass(t *testing.T) {
	s := wide(10)
	for n := range scenario.Node(2) {
		s.Byzantine = append(s.Byzantine, scenario.Byzantine{Node: n, Behaviours: []scenario.Behaviour{scenario.Twin}, Victims: nodes{3}})
	}
	s.Faults = []scenario.Fault{{Kind: scenario.Partition, Nodes: nodes{2}, Peers: nodes{3}, For: 10 * time.Second}}
	r := run(t, s, Options{})
	require.True(t, r.Found(Fork), "%v", r.Violations)
	require.Equal(t, OutsideBound, r.Outcome())
	require.Contains(t, r.Outside, "Byzantine voters hold 2 of the weight 4")
}

func TestARunOutsideTheBoundIsNoPassEvenIfNothingGoesWrong(t *testing.T) {
	s := wide(30)
	s.Byzantine = []scenario.Byzantine{{Node: 0, Behaviours: []scenario.Behaviour{scenario.Replay}}}
	s.Changes = []scenario.Change{{At: 500 * time.Millisecond, Node: 0, Power: 2}}
	r := run(t, s, Options{})
	require.Empty(t, r.Violations)
	require.Equal(t, OutsideBound, r.Outcome())
}

func TestAChainWithoutAQuorumIsReportedAsHalted(t *testing.T) {
	s := wide(10)
	s.Faults = []scenario.Fault{{Kind: scenario.Crash, Nodes: nodes{0, 1}}}
	r := run(t, s, Options{})
	require.Equal(t, OutsideBound, r.Outcome())
	require.Contains(t, r.Outside, "halted at height 1")
}

func TestHealingCanLeaveExactlyAQuorum(t *testing.T) {
	s := wide(5)
	s.Nodes, s.Heal = 10, scenario.Heal{At: time.Second, OnlyQuorum: true}
	w, err := newWorld(&s, Options{})
	require.NoError(t, err)
	require.NoError(t, w.play(t.Context()))
	require.Equal(t, Passed, w.conclude().Outcome())
	require.Equal(t, chain.Power(7), w.weigh(w.genesis.Members.Voters(), (*node).up))
}

func TestTheCheckersReadVotesAsTheyAreSigned(t *testing.T) {
	want := chain.Vote{Kind: chain.Timeout, Height: 9, Round: 4, Block: chain.Hash{1}, LockRound: 2, First: chain.Hash{2}}
	got, ok := voteIn(chain.Domain{}.VoteBytes(&want))
	require.True(t, ok)
	require.Equal(t, want, got)
}

func TestTheAgendaKeepsTimeAndThenArrivalOrder(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	var a agenda
	var now time.Duration
	last := 0
	for added := 1; added < 2000 || len(a.heap) > 0; {
		if added < 2000 && (len(a.heap) == 0 || dice.IntN(3) > 0) {
			a.add(now+upTo(dice, 20), task{life: added})
			added++
			continue
		}
		at, next := a.take()
		require.True(t, at > now || at == now && next.life > last)
		now, last = at, next.life
	}
}
