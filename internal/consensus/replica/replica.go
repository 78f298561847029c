// Package replica is one member's whole logic: the safety core, its protocol,
// the mempool, and all that keeps the chain moving.
//
// It is pure. A driver gives it events with the time, and carries out the
// effects that it returns; a real node and the simulator are two such drivers.
// Handlers only note what they learn. After each event, advance takes whatever
// steps have become possible, so the order in which things arrive does not matter.
package replica

import (
	"errors"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/mempool"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/standing"
)

// Config is a node's own settings. Members need not agree on them.
type Config struct {
	Signer chain.Signer
	// RoundTimeout is the least length of round 0. Every other wait is at most a part of it.
	RoundTimeout time.Duration
	// EmptyBlocks is how long the chain may rest before a block is due without
	// work; 0 for ever.
	EmptyBlocks time.Duration
	Mempool     mempool.Limits
	// StartAt is the wall time before which this node signs nothing for the first block.
	StartAt chain.Time
	// Run must differ between starts of the node.
	Run message.Run
	// Seed is the private randomness of the protocol's agent.
	Seed chain.Hash
}

// Resume is what a node has on disk when it starts.
type Resume struct {
	State *standing.State
	// Execution and Certificate belong to the last block. Before the first,
	// they are the reply to InitChain and nil.
	Execution   chain.Execution
	Certificate *chain.Certificate
	Window      *mempool.Window
	// Kept is the newest promise, if any, and Blocks those saved at its height.
	Kept   core.Kept
	Blocks []*chain.Block
	// Newborn says that the key has never signed, so that the node need not ask how
	// far the chain is before it votes. Only a simulator can know that.
	Newborn bool
}

// Replica is not safe for concurrent use.
type Replica struct {
	cfg     Config
	domain  chain.Domain
	now     Clock
	clock   steadyClock
	effects []Effect
	timers  timers
	halted  bool
	started bool

	// state is that of the height to decide. While its parent is being
	// executed, height is nil and execution is not yet the parent's.
	state     *standing.State
	execution chain.Execution
	parent    *chain.Certificate
	votes     *core.Tally // of the parent's height; nil after a start
	height    *height
	recent    []recentBlock // the last few final blocks, oldest first
	openedAt  time.Duration // when the newest height began

	kept       core.Kept
	keptBlocks []*chain.Block

	peers      peers
	pool       *mempool.Pool
	rechecking bool // and the next block is to wait for more of it
	records    records
	adoption   adoption
	future     future
	sync       catchUp
	proven     proven
	bearings   bearings
	level      level
	trips      trips
	turns      turns
	stragglers map[chain.MemberID]straggler
	// overdrawn is how much of the reserve for vote extensions is spent.
	overdrawn time.Duration
	// unfilled grows with each outline that this node could not fill, and shrinks with each height.
	unfilled int
	// preparing is how long this node's last check and sync of a block took together.
	preparing time.Duration
	trailing  trailing
	agent     protocol.Agent
}

// New returns a replica that does nothing until its first event.
func New(cfg Config, from Resume) *Replica {
	r := &Replica{
		cfg: cfg, domain: from.State.Chain.Domain,
		state: from.State, execution: from.Execution, parent: from.Certificate,
		kept: from.Kept, keptBlocks: from.Blocks,
		pool:  mempool.New(cfg.Mempool, cfg.Run, from.Window),
		peers: newPeers(), records: newRecords(), adoption: newAdoption(), future: newFuture(), sync: newCatchUp(), timers: newTimers(),
		trips: trips{peers: map[chain.MemberID]*samples{}}, turns: turns{heavy: map[chain.MemberID]heavyTurn{}},
		stragglers: map[chain.MemberID]straggler{},
	}
	r.level = level{is: from.Newborn, words: map[chain.MemberID]chain.Height{}}
	if !from.Newborn {
		r.bearings = bearings{}
	}
	r.regroup()
	if active, ok := r.state.Chain.Protocol.(protocol.Active); ok {
		r.agent = active.NewAgent(world{r}, cfg.Seed)
	}
	return r
}

// Step handles one event. The effects are valid until the next call.
func (r *Replica) Step(now Clock, event Event) []Effect {
	if !r.begin(now) {
		return nil
	}
	switch e := event.(type) {
	case Received:
		r.onMessage(e.From, e.Message)
	case LinkUp:
		r.onLinkUp(e.Peer)
	case LinkDown:
		r.onLinkDown(e.Peer)
	case Submitted:
		r.onSubmitted(e)
	case Screened:
		r.onScreened(e)
	case Consented:
		r.onConsented(e)
	case Saved:
		r.onSaved(e.Kept)
	case Built:
		r.onBuilt(e)
	case Checked:
		r.onChecked(e)
	case Extended:
		r.onExtended(e)
	case Verified:
		r.onVerified(e)
	case Executed:
		r.onExecuted(e)
	}
	return r.advance()
}

// Request passes an operator's order to the protocol's agent. The effects are
// to be carried out even with an error.
func (r *Replica) Request(now Clock, request []byte) ([]Effect, error) {
	if !r.begin(now) {
		return nil, errors.New("the node has stopped")
	}
	err := errors.New(r.state.Chain.Definition.Name + " takes no orders from this node")
	if r.agent != nil && r.state.Members.Has(r.peers.self) {
		err = r.agent.OnRequest(request)
	}
	return r.advance(), err
}

func (r *Replica) begin(now Clock) bool {
	clear(r.effects)
	r.now, r.effects = now, r.effects[:0]
	r.watchClock()
	if !r.started {
		r.started, r.openedAt, r.trips.since = true, now.Elapsed, now.Elapsed
		r.after(heartbeatTimer, r.cfg.RoundTimeout)
		r.reviewConsents()
		r.survey()
		r.startHeight()
	}
	return !r.halted
}

// advance takes every step that has become possible.
func (r *Replica) advance() []Effect {
	r.fireTimers()
	if r.height != nil {
		r.fillOutline()
		r.release()
		r.decideOnPaper()
		r.assemble()
		r.finish()
	}
	if r.height != nil {
		r.takeSeat()
		r.propose()
		r.pace()
		r.beginVigil()
		r.prepare()
		r.commit()
		r.save()
		r.fetch()
	}
	if !r.halted {
		r.catchUp()
		r.watchWork()
		r.gaugeLevel()
	}
	return r.effects
}

func (r *Replica) onMessage(from chain.MemberID, m message.Message) {
	if r.hearLeader(from); r.overhear(from, m) {
		return
	}
	if h, ok := heightOf(m); ok && !r.current(from, h, m) {
		return
	}
	switch m := m.(type) {
	case *message.Proposal:
		r.onProposal(from, m)
	case *message.Draft:
		r.onDraft(from, m)
	case *message.Ping:
		r.onPing(from, m)
	case *message.Silence:
		r.onSilence(from, m)
	case *message.Votes:
		r.onVotes(from, m)
	case *message.Certified:
		r.onCertificate(from, m.Step, m.Certificate)
	case *message.Timeout:
		r.onTimeout(from, m)
	case *message.Advance:
		r.enter(from, m.Entry)
	case *message.Decided:
		r.onDecided(from, m)
	case *message.Fetch:
		r.onFetch(from, m)
	case *message.Filling:
		r.onFilling(from, m)
	case *message.Fetched:
		r.onFetched(m.Block)
	case *message.Status:
		r.onStatus(from, m)
	case *message.Sync:
		r.serve(from, m.From)
	case *message.Finals:
		r.onFinals(from, m)
	case *message.Batch:
		// A leader can keep every other sign of new blocks from this node.
		r.claim(from, m.Height+1)
		r.screen(r.pool.Receive(r.now.Elapsed, from, m))
	case *message.Offer:
		r.onOffer(from, m)
	case *message.Want:
		r.onWant(from, m)
	case *message.Gossip:
		r.onGossip(&m.Records)
	case *message.Note:
		if r.agent != nil && r.state.Members.Has(from) && r.state.Members.Has(r.peers.self) {
			r.agent.OnNote(from, &m.Note)
		}
	}
}

func (r *Replica) emit(e Effect) { r.effects = append(r.effects, e) }

func (r *Replica) send(m message.Message, to ...chain.MemberID) {
	if len(to) > 1 || len(to) == 1 && to[0] != r.peers.self {
		r.emit(Send{To: to, Message: m})
	}
}

func (r *Replica) drop(peer chain.MemberID, reason error) {
	if peer != r.peers.self {
		r.emit(Drop{Peer: peer, Reason: reason})
	}
}

func (r *Replica) notice(kind NoticeKind, member chain.MemberID, reason error) {
	n := Notice{Kind: kind, Height: r.state.Height, Member: member, Reason: reason}
	if r.height != nil {
		n.Round = r.height.round.number
	}
	r.emit(n)
}
