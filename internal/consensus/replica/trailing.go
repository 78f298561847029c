package replica

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
	"github.com/renown-bft/renown/internal/consensus/message"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// In a mesh, the prepares of all can make a block final at one voter while another lacks
// one of them, and so needs a quorum of commits. The first must not leave it short: it
// still sends a commit that it had promised, or else answers each commit with its certificate.

// trailing is what this voter owes the others for the parent's height.
type trailing struct {
	// commitTo are those to whom its commit goes once that is on disk.
	commitTo    []chain.MemberID
	certificate bool
}

// inSmallMesh reports whether a certificate for every voter from every other is affordable.
func (r *Replica) inSmallMesh() bool {
	h := r.height
	return route.Spreads(h.round.relay) && len(h.lineup.Voters.IDs()) <= route.FewVoters
}

// noteTrailing comes as the height ends.
func (r *Replica) noteTrailing() {
	h := r.height
	rd, voters := h.round, h.lineup.Voters.IDs()
	r.trailing = trailing{}
	switch {
	case h.final.Kind != chain.Prepare || !h.lineup.Paced || !route.Spreads(rd.relay):
	case slices.ContainsFunc(rd.votes, func(v chain.Vote) bool { return v.Kind == chain.Commit }):
	case h.voter.Promise().Committed():
		r.trailing.commitTo = voters
	case r.inSmallMesh():
		r.trailing.certificate = true
		committed := slices.DeleteFunc(slices.Clone(voters), func(id chain.MemberID) bool { return !h.tally.Has(chain.Commit, 0, id) })
		r.send(&message.Certified{Certificate: h.final}, committed...)
	}
}

func (r *Replica) sendTrailing(kept core.Kept) {
	for _, v := range kept.Votes(r.peers.self) {
		if to := r.trailing.commitTo; to != nil && v.Kind == chain.Commit && v.Height == r.state.Height-1 {
			r.domain.Sign(r.cfg.Signer, &v)
			r.send(&message.Votes{Step: route.Spread, Votes: []chain.Vote{v}}, to...)
			r.trailing.commitTo = nil
		}
	}
}

// trails gives a vote from the mesh that is just too late to count, or nil. It may yet be
// outlined, or call for the certificate.
func trails(m message.Message, deciding chain.Height) *chain.Vote {
	if votes, ok := m.(*message.Votes); ok && votes.Step == route.Spread && len(votes.Votes) == 1 && votes.Votes[0].Height == deciding-1 {
		return &votes.Votes[0]
	}
	return nil
}

func (r *Replica) onTrailing(v *chain.Vote) {
	if r.votes == nil || v.Round != r.parent.Round {
		return
	}
	added, evidence := r.votes.Add(v, nil)
	if evidence != nil {
		r.accuse(*evidence)
	}
	if added && v.Kind == chain.Commit && r.trailing.certificate {
		r.send(&message.Certified{Certificate: r.parent}, v.Signer)
	}
}
