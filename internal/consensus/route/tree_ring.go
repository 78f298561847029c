package route

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// ring is the relay of a lower member. It offers its vote to the next member,
// answers the offer of the one before, and reports its own vote together with
// the answer that it got, so that every vote has two ways up.
type ring struct {
	branch
	before, next      chain.MemberID
	spread            bool
	prepares, commits swap
}

// swap is the exchange of one kind of vote.
type swap struct {
	own, answer              *chain.Vote
	asked, replied, reported bool
}

func newRing(b branch) *ring {
	lower := b.cluster.Lower
	i, n := slices.Index(lower, b.Self), len(lower)
	return &ring{branch: b, before: lower[(i+n-1)%n], next: lower[(i+1)%n]}
}

func (r *ring) OnProposal(from chain.MemberID, step Step) {
	if c := r.cluster; r.Self == c.Lower[0] && from == c.UpperPrimary && step == PreVerify && !r.spread {
		r.spread = true
		r.post.Proposal(PrePrepare, c.Lower[1:]...)
	}
}

func (r *ring) OnVotes(from chain.MemberID, step Step, votes []chain.Vote) {
	for i := range votes {
		if votes[i].Signer == from {
			r.onVote(step, votes[i])
		}
	}
}

func (r *ring) onVote(step Step, v chain.Vote) {
	s := &r.prepares
	if v.Kind == chain.Commit {
		s = &r.commits
	}
	switch {
	case v.Signer == r.Self && s.own == nil:
		s.own = &v
		r.post.Votes(RingPrepare, []chain.Vote{v}, r.next)
		r.wait(ringHops)
	case v.Signer == r.before && step == RingPrepare:
		s.asked = true
	case v.Signer == r.next && step == RingCommit && s.answer == nil:
		s.answer = &v
	}
	if s.own != nil && s.asked && !s.replied {
		s.replied = true
		r.post.Votes(RingCommit, []chain.Vote{*s.own}, r.before)
	}
	// A partner that let this member's prepare go unanswered is not waited for again.
	if s.answer != nil || v.Kind == chain.Commit && r.prepares.reported && r.prepares.answer == nil {
		r.report(s)
	}
}

func (r *ring) report(s *swap) {
	if s.own == nil || s.reported {
		return
	}
	s.reported = true
	votes := []chain.Vote{*s.own}
	if s.answer != nil {
		votes = append(votes, *s.answer)
	}
	r.post.Votes(PostVerify, votes, r.cluster.UpperPrimary, r.cluster.Verifier)
}

func (r *ring) OnWake() {
	r.report(&r.prepares)
	r.report(&r.commits)
}

func (*ring) OnCertificate(chain.MemberID, Step, *chain.Certificate) {}

func (*ring) Gathers() bool { return false }
