package route

import (
	"fmt"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// MinCluster is the least size of a cluster: three above and four below.
const MinCluster = 7

// Tree sends a round through two-layer clusters, in the phases that the steps
// below name. With u clusters of n lower members, a block takes u(6+6n)+4u−3
// messages with fast finality, and u(10+11n)+6u−5 without.
//
// Every voter is in one cluster or aside. A tree never changes once made.
type Tree struct {
	// Master is the supervisor that leads round 0.
	Master   chain.MemberID
	Clusters []Cluster
	// Aside are voters that nobody waits for or relies on. They deal with the
	// master directly, as in a star.
	Aside []chain.MemberID
}

// Cluster is one branch of a tree.
type Cluster struct {
	UpperPrimary, Verifier, Supervisor chain.MemberID
	// Lower is the ring, in order. It begins with the lower primary.
	Lower []chain.MemberID
}

// The steps of a tree. The proposal goes down in the first three. Prepares, and
// commits if they are needed, go up in the next five. Each certificate goes
// down in the last two. The numbers travel between nodes, and so never change.
const (
	Request     Step = 1  // master to upper primaries, verifiers and supervisors
	PreVerify   Step = 2  // upper primary to lower primary and verifier
	PrePrepare  Step = 3  // lower primary to replicas
	RingPrepare Step = 4  // a lower member's vote, to the next in the ring
	RingCommit  Step = 5  // the next one's vote, in reply
	PostVerify  Step = 6  // both votes, to upper primary and verifier
	SyncCluster Step = 7  // from each of those to the supervisor
	SyncMaster  Step = 8  // supervisor to master
	Certify     Step = 9  // master to supervisors
	FullSync    Step = 10 // supervisor to its cluster
)

func (s Step) String() string {
	if s < Direct || s > Spread {
		return fmt.Sprintf("step %d", int8(s))
	}
	return [...]string{
		"direct", "request", "pre-verify", "pre-prepare", "ring prepare", "ring commit",
		"post-verify", "sync-cluster", "sync-master", "certify", "full-sync", "gather", "spread",
	}[s]
}

// Role is a voter's part in a tree.
type Role int8

// The roles.
const (
	NoRole Role = iota // aside, or not a voter
	Replica
	LowerPrimary
	UpperPrimary
	Verifier
	Supervisor
)

func (r Role) String() string {
	return [...]string{"none", "replica", "lower primary", "upper primary", "verifier", "supervisor"}[r]
}

// Place gives a member's role and the index of its cluster, or NoRole and −1.
func (t Tree) Place(id chain.MemberID) (role Role, cluster int) {
	for i := range t.Clusters {
		if role := t.Clusters[i].role(id); role != NoRole {
			return role, i
		}
	}
	return NoRole, -1
}

func (c *Cluster) role(id chain.MemberID) Role {
	switch place := slices.Index(c.Lower, id); {
	case place == 0:
		return LowerPrimary
	case place > 0:
		return Replica
	case id == c.UpperPrimary:
		return UpperPrimary
	case id == c.Verifier:
		return Verifier
	case id == c.Supervisor:
		return Supervisor
	}
	return NoRole
}

// Members lists the whole cluster, in a new slice.
func (c *Cluster) Members() []chain.MemberID {
	return append([]chain.MemberID{c.UpperPrimary, c.Verifier, c.Supervisor}, c.Lower...)
}

// Name implements Route.
func (Tree) Name() string { return "tree" }

// Open implements Route. A round that anyone but the master leads is a star:
// those who failed to lead before it are the tree's own relays.
func (t Tree) Open(seat Seat, post Post) Relay {
	role, i := t.Place(seat.Self)
	if role == NoRole || seat.Leader != t.Master {
		return Star{}.Open(seat, post)
	}
	b := branch{Seat: seat, post: post, cluster: &t.Clusters[i]}
	switch {
	case seat.Self == t.Master:
		return &master{branch: b, tree: t}
	case role == Supervisor:
		return newSupervisor(b)
	case role == UpperPrimary || role == Verifier:
		return newCollector(b)
	}
	return newRing(b)
}
