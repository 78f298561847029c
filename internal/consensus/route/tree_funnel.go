package route

import (
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// Waits are counted in hops, each a part of the round. A relay allows as many
// as its children's votes need to reach it, the upper ones one more. The
// longest wait is a quarter of the round, and so half the time to the fall-back.
const (
	hopsPerRound   = 32
	ringHops       = 2
	collectorHops  = 6
	supervisorHops = 8
	stragglerHops  = 1
)

// branch is what every relay of a tree knows.
type branch struct {
	Seat
	post    Post
	cluster *Cluster
}

func (b *branch) wait(hops time.Duration) { b.post.WakeAfter(b.Timeout / hopsPerRound * hops) }

// funnel passes some members' votes up in as few messages as it can: one, when
// all are in or the wait is over, and then stragglers in small batches. It takes
// one prepare and one commit of each member, which bounds all that it does.
type funnel struct {
	branch
	step   Step
	parent chain.MemberID
	hops   time.Duration

	members map[chain.MemberID]taken
	// kind is the vote being passed up; none until the round reaches this relay.
	kind chain.VoteKind
	// due counts the members whose vote of that kind is awaited.
	due               int
	prepares, commits []chain.Vote
	waiting           bool
}

type taken struct{ prepare, commit bool }

func newFunnel(b branch, members []chain.MemberID, step Step, parent chain.MemberID, hops time.Duration) funnel {
	f := funnel{branch: b, step: step, parent: parent, hops: hops, members: make(map[chain.MemberID]taken, len(members)+1)}
	f.members[b.Self] = taken{}
	for _, id := range members {
		f.members[id] = taken{}
	}
	return f
}

func (f *funnel) awaitPrepares() {
	if f.kind == 0 {
		f.kind, f.due, f.waiting = chain.Prepare, len(f.members), true
		f.wait(f.hops)
	}
}

// awaitCommits follows a prepare certificate, which makes further prepares
// needless. Only those who prepared are awaited, so the dead cost one wait.
func (f *funnel) awaitCommits() {
	if f.kind == chain.Commit {
		return
	}
	f.kind, f.due, f.prepares, f.waiting = chain.Commit, 0, nil, true
	for _, t := range f.members {
		if t.prepare && !t.commit {
			f.due++
		}
	}
	f.wait(f.hops)
	f.pass()
}

func (f *funnel) take(votes []chain.Vote) {
	for i := range votes {
		v := &votes[i]
		t, member := f.members[v.Signer]
		switch {
		case !member:
			continue
		case v.Kind == chain.Prepare && !t.prepare && f.kind != chain.Commit:
			f.awaitPrepares()
			t.prepare, f.prepares = true, append(f.prepares, *v)
			f.due--
		case v.Kind == chain.Commit && !t.commit:
			t.commit, f.commits = true, append(f.commits, *v)
			if f.kind == chain.Commit && t.prepare {
				f.due--
			}
		}
		f.members[v.Signer] = t
	}
	f.pass()
}

// held is what waits to go up. Commits that outrun their certificate stay here.
func (f *funnel) held() *[]chain.Vote {
	if f.kind == chain.Commit {
		return &f.commits
	}
	return &f.prepares
}

func (f *funnel) pass() {
	switch {
	case f.due == 0:
		f.flush()
	case !f.waiting && len(*f.held()) > 0:
		f.waiting = true
		f.wait(stragglerHops)
	}
}

func (f *funnel) flush() {
	if held := f.held(); len(*held) > 0 {
		f.post.Votes(f.step, *held, f.parent)
		*held = nil
	}
}

func (f *funnel) OnWake() {
	f.waiting = false
	f.flush()
}

// Gathers holds although votes go on from here: in a tree of one cluster a
// quorum passes through, and committing on it would be a needless disk write.
func (*funnel) Gathers() bool { return true }
