package route

import (
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

// collector is the relay of an upper primary or a verifier. Both hear every
// report, so the cluster can do without either.
type collector struct {
	funnel
	spread, repeated bool
}

func newCollector(b branch) *collector {
	return &collector{funnel: newFunnel(b, b.cluster.Lower, SyncCluster, b.cluster.Supervisor, collectorHops)}
}

func (c *collector) OnProposal(from chain.MemberID, step Step) {
	c.awaitPrepares()
	if c.Self == c.cluster.UpperPrimary && from == c.Leader && step == Request && !c.spread {
		c.spread = true
		c.post.Proposal(PreVerify, c.cluster.Lower[0], c.cluster.Verifier)
	}
}

func (c *collector) OnVotes(from chain.MemberID, step Step, votes []chain.Vote) {
	if _, member := c.members[from]; from == c.Self || member && step == PostVerify {
		c.take(votes)
	}
}

// OnCertificate does not act on one of this voter's own making: nobody below
// has seen it, and fast finality may yet make commits needless.
func (c *collector) OnCertificate(from chain.MemberID, _ Step, cert *chain.Certificate) {
	if from != c.Self && cert.Kind == chain.Prepare {
		c.awaitCommits()
	}
}

// OnWake also gives the proposal to the silent, in case a primary is dead.
func (c *collector) OnWake() {
	c.funnel.OnWake()
	if c.kind != chain.Prepare || c.repeated {
		return
	}
	c.repeated = true
	silent := slices.DeleteFunc(slices.Clone(c.cluster.Lower), func(id chain.MemberID) bool { return c.members[id].prepare })
	if len(silent) > 0 {
		c.post.Proposal(Direct, silent...)
	}
}

// supervisor is the relay between a cluster and the master.
type supervisor struct {
	funnel
	passed grade
}

func newSupervisor(b branch) *supervisor {
	return &supervisor{funnel: newFunnel(b, b.cluster.Members(), SyncMaster, b.Leader, supervisorHops)}
}

func (s *supervisor) OnProposal(chain.MemberID, Step) { s.awaitPrepares() }

func (s *supervisor) OnVotes(from chain.MemberID, step Step, votes []chain.Vote) {
	if from == s.Self || step == SyncCluster && (from == s.cluster.UpperPrimary || from == s.cluster.Verifier) {
		s.take(votes)
	}
}

// OnCertificate passes one on whoever brings it. A final one ends this relay's
// height, so anyone could otherwise starve the cluster by bringing it first.
func (s *supervisor) OnCertificate(_ chain.MemberID, _ Step, c *chain.Certificate) {
	if !s.passed.raise(c, s.Voters) {
		return
	}
	s.post.Certificate(FullSync, c, s.cluster.Members()...)
	if c.Kind == chain.Prepare {
		s.awaitCommits()
	}
}

// master is the relay of the supervisor that leads. Votes end here.
type master struct {
	branch
	tree   Tree
	spread bool
	passed grade
}

func (m *master) OnProposal(from chain.MemberID, _ Step) {
	if from != m.Self || m.spread {
		return
	}
	m.spread = true
	upper := make([]chain.MemberID, 0, 3*len(m.tree.Clusters))
	for _, c := range m.tree.Clusters {
		upper = append(upper, c.UpperPrimary, c.Verifier, c.Supervisor)
	}
	m.post.Proposal(Request, upper...)
	m.post.Proposal(Direct, m.tree.Aside...)
}

func (m *master) OnCertificate(_ chain.MemberID, _ Step, c *chain.Certificate) {
	if !m.passed.raise(c, m.Voters) {
		return
	}
	supervisors := make([]chain.MemberID, len(m.tree.Clusters))
	for i := range supervisors {
		supervisors[i] = m.tree.Clusters[i].Supervisor
	}
	m.post.Certificate(Certify, c, supervisors...)
	m.post.Certificate(FullSync, c, m.cluster.Members()...)
	m.post.Certificate(Direct, c, m.tree.Aside...)
}

func (*master) OnVotes(chain.MemberID, Step, []chain.Vote) {}

func (*master) OnWake() {}

func (*master) Gathers() bool { return true }

// grade orders a round's certificates by what they settle. A relay passes on
// only one that settles more than the last, and so at most three.
type grade int8

const (
	quorumPrepared grade = iota + 1
	allPrepared
	committed
)

func (g *grade) raise(c *chain.Certificate, voters chain.Voters) bool {
	to := quorumPrepared
	if c.Kind == chain.Commit {
		to = committed
	} else if len(c.Endorsements) == len(voters.IDs()) {
		to = allPrepared
	}
	if to <= *g {
		return false
	}
	*g = to
	return true
}
