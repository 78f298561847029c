package scenario

import (
	"slices"
	"time"
)

// Fault is something that befalls honest code from outside.
type Fault struct {
	Kind FaultKind `toml:"kind"`
	// Nodes are those that it befalls. None means the node at which On
	// happens, or without On all nodes.
	Nodes []Node `toml:"nodes"`
	// Peers narrows a fault of links to those between Nodes and Peers.
	Peers []Node        `toml:"peers"`
	At    time.Duration `toml:"at"`
	// On delays the fault from At to the next such moment at one of Nodes.
	On Moment `toml:"on"`
	// For is how long it lasts; zero is until Heal, or for ever.
	For time.Duration `toml:"for"`
	// By is the size of a delay, clock jump, slow sync or late verdict, or a flap's half period.
	By time.Duration `toml:"by"`
	// OneWay spares what is sent to Nodes.
	OneWay bool `toml:"one_way"`
	// Unnoticed makes a partition swallow messages while its links seem up.
	Unnoticed bool   `toml:"unnoticed"`
	Loss      Chance `toml:"loss"`
	Duplicate Chance `toml:"duplicate"`
	Reorder   Chance `toml:"reorder"`
	// Keep is how many blocks a pruning node still serves.
	Keep int `toml:"keep"`
}

// FaultKind says what a fault does.
type FaultKind string

// The kinds of fault.
const (
	Crash       FaultKind = "crash"       // loses what was not synced; restarts afterwards
	Wipe        FaultKind = "wipe"        // a crash that also loses the chain, but not what was signed
	Restore     FaultKind = "restore"     // a wipe, after which the node joins by a peer's snapshot
	Flap        FaultKind = "flap"        // crashes and restarts, over and over
	Pause       FaultKind = "pause"       // freezes the process
	Clock       FaultKind = "clock"       // moves the wall clock, and afterwards back
	SlowDisk    FaultKind = "slow-disk"   // makes each sync take longer
	Reject      FaultKind = "reject"      // has the application reject every proposal
	Unavailable FaultKind = "unavailable" // has the application judge proposals late
	Prune       FaultKind = "prune"       // drops old blocks
	Partition   FaultKind = "partition"   // cuts links
	Lossy       FaultKind = "lossy"       // loses, duplicates and reorders messages
	Delay       FaultKind = "delay"       // adds latency
	Ambush      FaultKind = "ambush"      // picks who hears which phase of which round, to force a fork
)

// FaultKinds lists every kind.
func FaultKinds() []FaultKind {
	return []FaultKind{Crash, Wipe, Restore, Flap, Pause, Clock, SlowDisk, Reject, Unavailable, Prune, Partition, Lossy, Delay, Ambush}
}

// OfLinks reports whether the fault befalls links and not processes.
func (k FaultKind) OfLinks() bool { return k == Partition || k == Lossy || k == Delay }

// Moment is a step of one node at which a fault can be aimed.
type Moment string

// The moments.
const (
	OnSave        Moment = "save"        // a promise is on its way to the disk
	OnProposal    Moment = "proposal"    // it has sent a proposal
	OnVote        Moment = "vote"        // it has sent a prepare or commit
	OnCertificate Moment = "certificate" // it has a prepare certificate, and has promised a commit
	OnDecision    Moment = "decision"    // it has a final block that is not yet stored
	OnTimeout     Moment = "timeout"     // it has sent a timeout
	OnRound       Moment = "round"       // it has entered a later round
)

// Moments lists every moment.
func Moments() []Moment {
	return []Moment{OnSave, OnProposal, OnVote, OnCertificate, OnDecision, OnTimeout, OnRound}
}

// Heal ends every fault. The zero Heal never comes.
type Heal struct {
	At time.Duration `toml:"at"`
	// OnlyQuorum then stops every voter that an honest quorum can do without.
	OnlyQuorum bool `toml:"only_quorum"`
}

// Byzantine is a member that breaks the rules on purpose.
type Byzantine struct {
	Node       Node        `toml:"node"`
	Behaviours []Behaviour `toml:"does"`
	// Before At, and once For has passed, it behaves. A twin is one throughout.
	At  time.Duration `toml:"at"`
	For time.Duration `toml:"for"`
	// Victims are those that it picks on; if none are named, the even nodes.
	Victims []Node `toml:"victims"`
	// Confidants still get the proposals that it keeps from the rest.
	Confidants []Node `toml:"confidants"`
	// By is how long a slow leader waits; if zero, 0.6 round timeouts.
	By time.Duration `toml:"by"`
	// Moves are what it does to each kind of message that it would send.
	Moves []Move `toml:"moves"`
}

// Does reports whether the member has the behaviour.
func (b *Byzantine) Does(what Behaviour) bool { return slices.Contains(b.Behaviours, what) }

// Victim reports whether the member picks on a node.
func (b *Byzantine) Victim(n Node) bool {
	return n != b.Node && (slices.Contains(b.Victims, n) || len(b.Victims) == 0 && n%2 == 0)
}

// Behaviour is one way of breaking the rules.
type Behaviour string

// The behaviours.
const (
	Twin         Behaviour = "twin"          // a second replica has its key, and talks to the victims
	Equivocate   Behaviour = "equivocate"    // proposes another block to the victims, and gathers its votes
	DoubleVote   Behaviour = "double-vote"   // prepares and commits every block that it hears of
	Silent       Behaviour = "silent"        // sends nothing
	NeverPropose Behaviour = "never-propose" // votes, but keeps its proposals to itself
	Slow         Behaviour = "slow"          // proposes late, but in time
	Censor       Behaviour = "censor"        // proposes no transactions
	OmitVotes    Behaviour = "omit-votes"    // leaves the victims' votes out of its blocks
	DropRelayed  Behaviour = "drop-relayed"  // passes on no certificate, nor others' votes or proposals
	Lie          Behaviour = "lie"           // hides or invents what its timeouts report
	Invalid      Behaviour = "invalid"       // proposes blocks that no voter may accept
	Misjudge     Behaviour = "misjudge"      // finds valid proposals invalid, and invalid ones valid
	Forge        Behaviour = "forge"         // sends false signatures, short certificates and false heights
	Replay       Behaviour = "replay"        // sends old messages again
)

// Behaviours lists every behaviour.
func Behaviours() []Behaviour {
	return []Behaviour{Twin, Equivocate, DoubleVote, Silent, NeverPropose, Slow, Censor, OmitVotes, DropRelayed, Lie, Invalid, Misjudge, Forge, Replay}
}
