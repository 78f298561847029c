package sim

import (
	"fmt"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/byzantine"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

const never = mempool.Never

// node is one machine, and the driver of its replica.
type node struct {
	w *world
	// key is the index of the node whose key this one has: its own, but for
	// the second half of a twin.
	index, key scenario.Node
	id         chain.MemberID
	signer     chain.Signer
	byzantine  *byzantine.Member
	twin       *node

	// consented outlasts a crash, and the loss of the data.
	consented bool

	disk   disk
	signed signed
	uplink uplink
	joining
	afflictions
	// behindAt is when it last decided a block that was not the newest.
	behindAt time.Duration
	// missedAt is since when honest leaders' blocks have shown it as missing, or 0.
	missedAt time.Duration
	// timeoutAtCalm is what its round timeout had grown to when the faults stopped.
	timeoutAtCalm time.Duration

	// life counts crashes; what was due in an earlier life never happens.
	life int
	process
}

// process is all that a crash takes.
type process struct {
	replica *replica.Replica
	// state is that of the height to decide, which may be ahead of the disk.
	state    *standing.State
	seen     sigSet
	unlinked []bool
	frozen   []task
	serving  *donor

	// When the processor, the application and the disk have done what they were given.
	processorFree, appFree, diskFree time.Duration
	// signing is the time spent on signatures in the step in hand.
	signing time.Duration
	wakeAt  time.Duration
	// restless counts ticks in a row after which another was due at once.
	restless int

	saves     []replica.Save
	executing *replica.Execute
	appCalls  int
	waiting   map[chain.Hash]*write
	// early are the writes whose receipts are out while their block is being synced.
	early []*write
}

func (n *node) up() bool { return n.replica != nil }

func (n *node) honest() bool { return n.byzantine == nil }

func (n *node) misbehaves() bool { return n.byzantine != nil && n.byzantine.Active(n.w.now) }

// start runs the node from what its disk holds.
func (n *node) start() {
	w, d := n.w, &n.disk
	limits := mempool.DefaultLimits()
	limits.Bytes = int64(w.plan.MempoolBytes)
	from := d.resume(limits.Window)
	from.Newborn = n.life == 0
	if d.state != w.genesis {
		from.State = w.reread(n, d.state)
	}
	n.process = process{state: from.State, wakeAt: never, waiting: map[chain.Hash]*write{}}
	n.replica = replica.New(replica.Config{
		Signer: n.signer, RoundTimeout: w.plan.RoundTimeout, Mempool: limits,
		Run: message.Run(n.life*len(w.nodes)) + message.Run(n.index) + 1, Seed: chain.Sum(fmt.Append(nil, w.plan.Seed, n.index, n.life)),
	}, from)
	n.seat()
	n.answer(0, replica.Tick{})
	if n.byzantine != nil {
		n.volunteer()
	}
	n.consent()
}

func (n *node) seat() {
	if n.byzantine != nil {
		n.byzantine.Seat(n.state, n.state.LineupWith(n.disk.execution.Updates))
	}
}

// at calls a function at a time, if the node lives until then and is not paused.
func (n *node) at(when time.Duration, do func()) {
	n.w.agenda.add(when, task{node: n, life: n.life, do: do})
}

// work takes the processor for a while, and returns when that is over.
func (n *node) work(cost time.Duration) time.Duration {
	n.processorFree = max(n.processorFree, n.w.now) + cost
	return n.processorFree
}

// answer gives the replica an event once the processor has paid for it.
func (n *node) answer(cost time.Duration, e replica.Event) { n.at(n.work(cost), func() { n.step(e) }) }

func (n *node) clock() replica.Clock {
	return replica.Clock{Wall: epoch.Add(n.w.now + n.skew), Elapsed: n.w.now}
}

func (n *node) step(e replica.Event) { n.carryOut(n.replica.Step(n.clock(), e)) }

// carryOut never calls the replica: each answer waits its turn on the agenda.
func (n *node) carryOut(effects []replica.Effect) {
	w := n.w
	w.digest.add(int64(w.now), int64(n.index)<<32|int64(len(effects)))
	for _, effect := range effects {
		switch e := effect.(type) {
		case replica.Send:
			n.send(e.To, e.Message)
		case replica.Save:
			n.save(e)
		case replica.Execute:
			n.execute(e)
		case replica.Serve:
			n.serve(e)
		case replica.Notice:
			w.notice(n, e)
		case replica.Evicted:
			w.evicted(n, e.Txs)
		case replica.Drop:
			// A Byzantine peer would be back at once, so its link stays.
			w.result.Paths[DroppedPeer]++
			if peer := w.holder(e.Peer); n.honest() && peer.honest() {
				w.violate(HonestDropped, "node %d dropped honest node %d: %v", n.index, peer.index, e.Reason)
			}
		case replica.Halt:
			if n.honest() {
				w.violate(HonestHalted, "node %d halted: %v", n.index, e.Reason)
			}
		default:
			n.ask(effect)
		}
	}
	n.work(n.signing)
	n.signing = 0
	n.arm()
	w.checkQueues(n)
}

// arm sees that a tick comes no later than the replica needs one.
func (n *node) arm() {
	due := max(n.replica.NextWake(), n.w.now)
	if due >= n.wakeAt {
		return
	}
	n.wakeAt = due
	n.at(due, func() {
		if n.wakeAt != due {
			return
		}
		if n.wakeAt = never; n.replica.NextWake() > n.w.now {
			n.arm()
			return
		}
		n.step(replica.Tick{})
		if n.restless++; n.wakeAt > n.w.now {
			n.restless = 0
		}
	})
}

// call runs one call on the application's consensus connection, after the others.
func (n *node) call(cost time.Duration, answer func()) {
	n.appFree = max(n.appFree, n.w.now) + cost
	n.appCalls++
	n.at(n.appFree, func() {
		n.appCalls--
		answer()
	})
}

func (n *node) txCost(txs chain.Txs) time.Duration {
	return time.Duration(txs.Len()) * n.w.plan.Costs.Tx
}

func (n *node) blockCost(txs chain.Txs, fixed time.Duration) time.Duration {
	if txs.Len() == 0 {
		return 0
	}
	return n.txCost(txs) + fixed
}

// ask puts an effect's question to the application.
func (n *node) ask(effect replica.Effect) {
	reply := func(e replica.Event) { n.call(0, func() { n.step(e) }) }
	switch e := effect.(type) {
	case replica.Build:
		if n.misbehaves() {
			e.Txs = n.byzantine.Build(e)
		}
		built := replica.Built{Height: e.Head.Header.Height, Round: e.Head.Header.Round, Txs: e.Txs}
		n.call(n.blockCost(e.Txs, n.w.plan.Costs.Build), func() { n.step(built) })
	case replica.Check:
		accepted := validTxs(e.Block.Txs) && n.rejecting == 0
		if opinion := n.w.opts.Opinion; opinion != nil {
			accepted = opinion(n.index, e.Block, accepted)
		}
		if n.misbehaves() && n.byzantine.Plan.Does(scenario.Misjudge) {
			accepted = !accepted
		}
		n.call(n.blockCost(e.Block.Txs, n.w.plan.Costs.Check), func() { n.judge(replica.Checked{Block: e.Block.Hash(), Accepted: accepted}) })
	case replica.Extend:
		// It differs between lives, so a node that forgets its extension is found out.
		reply(replica.Extended{Height: e.State.Height, Round: e.Round, Data: []byte{validExtension, byte(n.life)}})
	case replica.Verify:
		data := e.Vote.Extension.Data
		reply(replica.Verified{Vote: e.Vote, Accepted: len(data) > 0 && data[0] == validExtension})
	case replica.Screen:
		if !e.Job.Recheck {
			n.screen(e.Job)
		}
		for from, end := 0, e.Job.Txs.Len(); e.Job.Recheck && from < end; from += recheckSlice {
			n.screen(e.Job.Slice(from, min(from+recheckSlice, end)))
		}
	default:
		panic(fmt.Sprintf("the simulator cannot carry out a %T", effect))
	}
}

// recheckSlice is how many transactions of a recheck are answered at a time.
const recheckSlice = 64

func (n *node) screen(job *mempool.Job) {
	verdicts := make([]mempool.Verdict, job.Txs.Len())
	for i, tx := range job.Txs.Data {
		verdicts[i].Accepted = validTx(tx)
	}
	n.answer(n.txCost(job.Txs), replica.Screened{Job: job, Verdicts: verdicts})
}

// request gives the node's agent an order.
func (n *node) request(order string) {
	effects, err := n.replica.Request(n.clock(), []byte(order))
	if err != nil {
		n.w.result.Paths[RefusedRequest]++
		n.w.trace(n, "refuses a request: %v", err)
	}
	n.carryOut(effects)
}
