package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Result is what a run showed.
type Result struct {
	Protocol string
	// Violations has each checker's first finding, in the order found.
	Violations []Violation
	// Outside says how the run left its protocol's fault bound, if it did.
	Outside string
	// Stack is that of a panic.
	Stack string

	// Chain has every final block. The first Blocks of them are the run proper,
	// and the rest came while it settled.
	Chain  []Block
	Blocks int
	// State follows the last block.
	State *standing.State
	// Nodes gives each member's node, by MemberID.
	Nodes []scenario.Node
	// Latencies are from each write to its receipt, the shortest first.
	Latencies []time.Duration
	Paths     map[Path]int
	Harm      Harm
	// Took is when the run ended.
	Took   time.Duration
	Steps  int64
	Digest chain.Hash

	tallies []Tally // by height, from 1
}

// Outcome is the verdict on a run.
type Outcome string

// The outcomes.
const (
	Passed   Outcome = "passed"
	Violated Outcome = "violated"
	// OutsideBound is a run with more faults than its protocol tolerates. It
	// proves nothing, whether or not it went wrong.
	OutsideBound Outcome = "outside the fault bound"
)

// Outcome gives the verdict.
func (r *Result) Outcome() Outcome {
	switch {
	case slices.ContainsFunc(r.Violations, Violation.Counts):
		return Violated
	case r.Outside != "":
		return OutsideBound
	}
	return Passed
}

// Found reports whether a checker found anything.
func (r *Result) Found(c Checker) bool {
	return slices.ContainsFunc(r.Violations, func(v Violation) bool { return v.Checker == c })
}

// Violation is one checker's finding.
type Violation struct {
	Checker Checker
	At      time.Duration
	Detail  string
	// Excused says that the run had left the fault bound by then.
	Excused bool
}

// Counts reports whether the finding is held against the code. Nothing excuses a panic.
func (v Violation) Counts() bool { return !v.Excused || v.Checker == Panic }

func (v Violation) String() string { return fmt.Sprintf("%s at %s: %s", v.Checker, v.At, v.Detail) }

// Checker names something that must never happen.
type Checker string

// The checkers.
const (
	Fork            Checker = "fork"
	Divergence      Checker = "divergence"
	InvalidBlock    Checker = "invalid block"
	Conflict        Checker = "conflicting votes"
	BrokenPromise   Checker = "broken promise"
	Unsynced        Checker = "unsynced vote"
	Convicted       Checker = "honest member convicted"
	HonestDropped   Checker = "honest peer dropped"
	HonestHalted    Checker = "honest node halted"
	LostTx          Checker = "lost transaction"
	RanTwice        Checker = "transaction ran twice"
	Reordered       Checker = "transactions reordered"
	NotLinearizable Checker = "writes not linearizable"
	BadRead         Checker = "bad read"
	Unbounded       Checker = "unbounded queue"
	Stall           Checker = "stall"
	LeftBehind      Checker = "honest node left behind"
	Blamed          Checker = "honest member blamed"
	Restless        Checker = "idle chain never rests"
	Panic           Checker = "panic"
)

// Path names something out of the ordinary that a run reached. Each kind of
// replica.Notice from an honest node is one too.
type Path string

// The simulator's own paths.
const (
	LaterRound     Path = "final after round 0"
	CarriedOver    Path = "final in a later round than it was made"
	Conviction     Path = "evidence on the chain"
	Reseated       Path = "membership changed"
	LostWrite      Path = "crash lost a write"
	LostReceipted  Path = "crash lost a block after its receipts"
	ResumedRound   Path = "restarted within a round"
	DroppedPeer    Path = "dropped a peer"
	RefusedMessage Path = "refused a forged message"
	RefusedRequest Path = "refused an operator's request"
	RefusedReplay  Path = "refused a committed transaction"
	FullMempool    Path = "mempool full"
	EvictedTx      Path = "evicted a transaction"
)

// Block is the record of one height.
type Block struct {
	Height chain.Height
	Hash   chain.Hash
	// At is when an honest node first found it final, and Round in which round.
	At    time.Duration
	Round chain.Round
	// Leader made it.
	Leader scenario.Node
	// Fast says that prepares alone made it final.
	Fast        bool
	Voters, Txs int
	// Tally is filled in when the run ends.
	Tally
}

// Tally is what a height cost all nodes together. A consensus message counts at
// its own height, any other at the height then being decided.
type Tally struct {
	Traffic         [Kinds]Traffic
	SignatureChecks int64
}

// Traffic counts messages once for each recipient.
type Traffic struct{ Messages, Bytes int64 }

// Kind sorts messages by what they are for.
type Kind int

// The kinds of message.
const (
	Consensus    Kind = iota // proposals, votes, certificates and timeouts
	Transactions             // batches, and offers of them
	LateVotes
	Statements // and evidence
	Notes      // between agents
	Delivery   // of final blocks to followers
	Upkeep     // heights, fetches and catching up
	Kinds      // how many there are
)

func (k Kind) String() string {
	return [Kinds]string{"consensus", "transactions", "late votes", "statements", "notes", "delivery", "upkeep"}[k]
}

// Total sums the tallies of the run proper.
func (r *Result) Total() (sum Tally) {
	for _, b := range r.Chain[:r.Blocks] {
		for k, t := range b.Traffic {
			sum.Traffic[k].Messages += t.Messages
			sum.Traffic[k].Bytes += t.Bytes
		}
		sum.SignatureChecks += b.SignatureChecks
	}
	return sum
}

// Latency is the time within which a percentage of the receipts came.
func (r *Result) Latency(percent int) time.Duration {
	if len(r.Latencies) == 0 {
		return 0
	}
	return r.Latencies[(len(r.Latencies)-1)*percent/100]
}

func (w *world) tallyAt(h chain.Height) *Tally {
	r := w.result
	for int(h) > len(r.tallies) {
		r.tallies = append(r.tallies, Tally{})
	}
	return &r.tallies[h-1]
}

func (w *world) tally(p *parcel) *Tally {
	h := w.truth.state.Height
	if p.height > 0 {
		h = min(p.height, h+1)
	}
	return w.tallyAt(h)
}

func (w *world) count(p *parcel) {
	t := &w.tally(p).Traffic[p.kind]
	t.Messages++
	t.Bytes += p.bytes
}

func (w *world) record(e replica.Execute) {
	r, b, c := w.result, e.Final.Block, e.Final.Certificate
	record := Block{
		Height: c.Height, Hash: c.Block, At: w.now, Round: c.Round, Leader: w.holders[b.Header.Leader].key,
		Fast: c.Kind == chain.Prepare, Voters: len(e.After.Last.Lineup.Voters.IDs()), Txs: b.Txs.Len(),
	}
	r.Chain = append(r.Chain, record)
	w.digest.addHash(c.Block)
	if c.Round > 0 {
		r.Paths[LaterRound]++
	}
	if c.Round > b.Header.Round {
		r.Paths[CarriedOver]++
	}
	if e.After.Last.Reseated {
		r.Paths[Reseated]++
	}
	if w.opts.OnBlock != nil {
		w.opts.OnBlock(b, record, e.After)
	}
	if w.opts.Steer != nil {
		w.opts.Steer(w.now, e.After, w.plan.Byzantine)
	}
}

func (w *world) conclude() *Result {
	r := w.result
	if len(r.Violations) == 0 {
		w.checkWrites()
	}
	for i := range r.Chain {
		r.Chain[i].Tally = *w.tallyAt(r.Chain[i].Height)
	}
	if w.watch.phase < settling {
		r.Blocks = len(r.Chain)
	}
	for _, wr := range w.clients.writes {
		if wr.answered {
			r.Latencies = append(r.Latencies, wr.answeredAt-wr.sentAt)
		}
	}
	slices.Sort(r.Latencies)
	for _, n := range w.holders {
		r.Nodes = append(r.Nodes, n.key)
	}
	r.State, r.Took, r.Digest, r.tallies = w.truth.state, w.now, w.digest.sum(), nil
	return r
}
