package crhcm

import (
	"cmp"
	"slices"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/route"
)

// upperRoles are a cluster's upper primary, verifier and supervisor.
const upperRoles = 3

// rank orders the voters that can be relied on, the calmest and then the best
// reputed first, and sets the others aside.
func (s *state) rank() (ranked, aside []chain.MemberID) {
	type entry struct {
		reputation reputation
		lot        uint64
		id         chain.MemberID
		level      level
	}
	voters := s.committee.Voters().IDs()
	entries := make([]entry, 0, len(voters))
	for _, id := range voters {
		if m := &s.records[id]; s.committee.Fit(id) && m.failedAt == 0 {
			entries = append(entries, entry{m.reputation, s.at.Seed.Lot(id), id, m.volatility.level})
		} else {
			aside = append(aside, id)
		}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		switch {
		case a.level != b.level:
			return cmp.Compare(a.level, b.level)
		case a.reputation != b.reputation:
			return cmp.Compare(b.reputation, a.reputation)
		}
		return cmp.Compare(a.lot, b.lot)
	})
	ranked = make([]chain.MemberID, len(entries))
	for i := range entries {
		ranked[i] = entries[i].id
	}
	return ranked, aside
}

// clusterCount is u (Algorithm 1, line 10). Four to six voters hold the roles
// of one cluster, although their route is a star.
func (r *rules) clusterCount(voters int) int {
	if voters <= upperRoles {
		return 0
	}
	u := r.clusters
	if u == 0 {
		u = (voters + r.clusterSize/2) / r.clusterSize
	}
	return max(1, min(u, voters/route.MinCluster))
}

// formClusters gives the upper roles by rank and deals the rest out by lot
// (lines 11 and 12). The first dealt to a cluster is its lower primary.
func formClusters(ranked []chain.MemberID, u int, seed protocol.Seed) []route.Cluster {
	lower := slices.Clone(ranked[upperRoles*u:])
	for i := range lower {
		j := seed.Lot(chain.MemberID(i)) % uint64(i+1)
		lower[i], lower[j] = lower[j], lower[i]
	}
	clusters := make([]route.Cluster, u)
	for i := range clusters {
		from, to := i*len(lower)/u, (i+1)*len(lower)/u
		clusters[i] = route.Cluster{UpperPrimary: ranked[i], Verifier: ranked[u+i], Supervisor: ranked[2*u+i], Lower: lower[from:to:to]}
	}
	return clusters
}

// arrange forms the height's clusters and lineup. The supervisors take turns as
// master, and lead any later rounds before the other voters do.
func (s *state) arrange() *state {
	ranked, aside := s.rank()
	u := s.rules.clusterCount(len(ranked))
	inTurn := ranked
	if u > 0 {
		inTurn = ranked[2*u : upperRoles*u]
	}
	turn := int(uint64(s.at.Height) % uint64(max(len(inTurn), 1)))
	if u > 0 && s.at.Rules >= chain.Rules2 {
		s.standIn(ranked[2*u:], turn)
	}
	s.lineup = s.committee.Lineup(slices.Concat(inTurn[turn:], inTurn[:turn], ranked))
	s.tree = route.Tree{Master: s.lineup.Leader(0), Clusters: formClusters(ranked, u, s.at.Seed.For("crhcm clusters")), Aside: aside}
	s.lineup.Fast, s.lineup.Route = true, s.tree
	if len(ranked) < route.MinCluster {
		s.lineup.Route = route.Star{}
	}
	return s
}

// standInEvery is how many blocks lie between two that a stand-in may lead.
const standInEvery = 8

// standIn now and then gives the master's seat to the next of the supervisors and lower
// members. All supervisors may be faulty, and would otherwise censor while their ranks hold.
func (s *state) standIn(candidates []chain.MemberID, master int) {
	if h := uint64(s.at.Height); h%standInEvery == 0 {
		next := h / standInEvery % uint64(len(candidates))
		candidates[master], candidates[next] = candidates[next], candidates[master]
	}
}

// primaries marks, by MemberID, those who earn a primary's reward.
func (s *state) primaries(members int) []bool {
	primary := make([]bool, members)
	for _, c := range s.tree.Clusters {
		primary[c.UpperPrimary], primary[c.Lower[0]] = true, true
	}
	return primary
}
