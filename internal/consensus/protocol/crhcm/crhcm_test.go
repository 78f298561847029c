package crhcm

import (
	"slices"
	"strings"
	"testing"

	"github.com/renown-bft/renown/internal/consensus/canon"
	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
	"github.com/renown-bft/renown/internal/consensus/route"
)

type net struct {
	*protocoltest.Net
	t testing.TB
}

func start(t testing.TB, members, seed int, settings map[string]int64) net {
	g := protocoltest.Genesis(Definition(), members, seed)
	g.Settings = settings
	n, err := protocoltest.New(Definition(), g)
	if err != nil {
		t.Fatal(err)
	}
	return net{n, t}
}

func (n net) state() *state { return n.State.Protocol.(*state) }

func (n net) record(id chain.MemberID) *record { return &n.state().records[id] }

func (n net) run(blocks int) {
	n.t.Helper()
	if err := n.Run(blocks); err != nil {
		n.t.Fatal(err)
	}
}

func (n net) convict(id chain.MemberID) {
	n.t.Helper()
	if err := n.Step(protocoltest.Block{Faulty: []chain.MemberID{id}}); err != nil {
		n.t.Fatal(err)
	}
}

// until returns how many blocks it took.
func (n net) until(what string, done func() bool) (blocks int) {
	n.t.Helper()
	for ; !done(); blocks++ {
		if blocks == 500 {
			n.t.Fatalf("waited in vain until %s", what)
		}
		n.run(1)
	}
	return blocks
}

func TestShapes(t *testing.T) {
	for _, c := range []struct {
		members  int
		settings map[string]int64
		sizes    []int // none for a star
	}{
		{1, nil, nil}, {4, nil, nil}, {6, nil, nil},
		{7, nil, []int{7}}, {14, nil, []int{14}}, {15, nil, []int{7, 8}}, {30, nil, []int{10, 10, 10}},
		{99, map[string]int64{"clusters": 3}, []int{33, 33, 33}},
		{20, map[string]int64{"clusters": 3}, []int{10, 10}},
		{20, map[string]int64{"cluster_size": 7}, []int{10, 10}},
	} {
		n := start(t, c.members, 0, c.settings)
		n.run(5)
		l := n.Lineup()
		tree, _ := l.Route.(route.Tree)
		var sizes []int
		var placed []chain.MemberID
		for _, cluster := range tree.Clusters {
			sizes, placed = append(sizes, len(cluster.Members())), append(placed, cluster.Members()...)
		}
		slices.Sort(placed)
		if !slices.Equal(sizes, c.sizes) || sizes == nil && l.Route.Name() != "star" || sizes != nil && !slices.Equal(placed, l.Voters.IDs()) {
			t.Errorf("%d members with %v: got the %s %+v", c.members, c.settings, l.Route.Name(), tree)
		}
	}
}

func TestRolesFollowRankAndTheMasterRotates(t *testing.T) {
	n := start(t, 30, 1, nil)
	drawn := map[reputation]bool{}
	for _, m := range n.state().records {
		drawn[m.reputation] = true
	}
	if len(drawn) != 3 || !drawn[2*million] || !drawn[3*million] || !drawn[4*million] {
		t.Errorf("members start at %v", drawn)
	}
	for range 30 {
		tree := n.state().tree
		role, cluster := tree.Place(n.Lineup().Leader(0))
		if role != route.Supervisor || cluster != int(n.State.Height%3) || n.Standing(tree.Master).Role != "master supervisor" {
			t.Fatalf("height %d is led by the %s of cluster %d", n.State.Height, role, cluster)
		}
		for _, a := range tree.Clusters {
			for _, b := range tree.Clusters {
				for _, pair := range [][2]chain.MemberID{{a.UpperPrimary, b.Verifier}, {a.Verifier, b.Supervisor}, {a.Supervisor, b.Lower[0]}, {a.Supervisor, b.Lower[1]}} {
					if n.record(pair[0]).reputation < n.record(pair[1]).reputation {
						t.Fatalf("member %d is placed above %d in %+v", pair[0], pair[1], tree)
					}
				}
			}
		}
		n.run(1)
		for _, c := range tree.Clusters {
			for id, want := range map[chain.MemberID]float64{c.UpperPrimary: 2, c.Lower[0]: 2, c.Verifier: 1, c.Supervisor: 1, c.Lower[1]: 1} {
				near(t, "the reward", n.record(id).change, want)
			}
		}
	}
}

// Figure 8 has about .15 at η = .08. Damping widens the spread, since it also
// holds back those who lag.
func TestVariationAtRoundOneHundred(t *testing.T) {
	variation := func(seed int, settings map[string]int64) float64 {
		n := start(t, 30, seed, settings)
		n.run(100)
		among := n.state().spread()
		return float64(among.deviation) / float64(among.mean)
	}
	for seed := range 10 {
		got := variation(seed, nil)
		if got < .10 || got > .154 {
			t.Errorf("seed %d: the coefficient of variation is %.4f, want .10 to .154", seed, got)
		}
		if weaker := variation(seed, map[string]int64{"eta_ppm": 50_000}); weaker >= got {
			t.Errorf("seed %d: weaker damping gives %.4f, against %.4f", seed, weaker, got)
		}
	}
}

func TestTheDeadLoseTheirRoleThenTheirSeatAndReturnAsModerate(t *testing.T) {
	n := start(t, 20, 2, nil)
	n.run(50)
	id := n.state().tree.Clusters[0].UpperPrimary
	n.Habits[id] = protocoltest.Dead
	n.until("it is missing", func() bool { return n.State.Attendance(id).Missing })
	if tree := n.state().tree; !slices.Equal(tree.Aside, []chain.MemberID{id}) || n.record(id).volatility.level != moderate {
		t.Fatalf("the missing member %d is %+v in %+v", id, n.record(id), tree)
	}
	n.run(2)
	if s := n.Standing(id); s.Role != "excluded" || !strings.Contains(s.Why, "abnormal rounds in a row") || n.Lineup().Voters.Has(id) {
		t.Fatalf("after three abnormal rounds it stands as %+v", s)
	}
	n.run(100)
	if m := n.record(id); m.excluded == notExcluded || m.exclusions != 1 {
		t.Fatalf("while dead it became %+v", m)
	}
	delete(n.Habits, id)
	n.until("it votes", func() bool { return n.Lineup().Voters.Has(id) })
	if role, _ := n.state().tree.Place(id); role != route.Replica && role != route.LowerPrimary || n.record(id).volatility.level != moderate {
		t.Errorf("it returns as a %s, %+v", role, n.record(id))
	}
}

func TestExclusionsDoubleUpToTheCap(t *testing.T) {
	n := start(t, 10, 3, map[string]int64{"max_doublings": 2})
	for _, want := range []int{20, 40, 80, 80} {
		n.run(10)
		n.convict(0)
		// The block that ends an exclusion is answered in the one after it.
		if got := n.until("it returns", func() bool { return n.record(0).excluded == notExcluded }); got != want+2 {
			t.Errorf("excluded for %d blocks, want %d", got, want+2)
		}
	}
}

func TestThePredictionExcludesARelapseBeforeItIsViolent(t *testing.T) {
	n := start(t, 10, 4, nil)
	votes := func() bool { return n.record(0).excluded == notExcluded && n.Lineup().Voters.Has(0) }
	n.run(100)
	for range 3 {
		n.convict(0)
		n.until("it votes again", votes)
	}
	// It has twice gone from moderate straight to violent. Now it merely fails a turn.
	o := protocol.Outcome{Next: n.State.Position(), Header: &n.Last.Header, Conduct: make([]protocol.Conduct, 10)}
	o.Conduct[0].Act = protocol.FailedToLead
	if s := n.state().Next(&o).Standing(0); s.Role != "excluded" || !strings.Contains(s.Why, "likeliest") || s.Details[0].Value != "moderate" {
		t.Errorf("it stands as %+v", s)
	}
}

func TestAMemberThatNeverProposesCostsFewTimeouts(t *testing.T) {
	n := start(t, 7, 5, nil)
	n.Habits[n.Lineup().Leader(0)] = protocoltest.Mute
	n.run(2000)
	// Three for its first exclusion, and one for each doubling that fits.
	if n.Timeouts == 0 || n.Timeouts > 3+7 {
		t.Errorf("it cost %d timeouts", n.Timeouts)
	}
}

func TestADeadMasterCostsOneTimeout(t *testing.T) {
	for _, members := range []int{4, 10, 30} {
		n := start(t, members, 6, nil)
		n.run(200)
		n.Habits[n.Lineup().Leader(0)] = protocoltest.Dead
		if n.run(100); n.Timeouts != 1 {
			t.Errorf("among %d it cost %d timeouts", members, n.Timeouts)
		}
	}
}

func TestSettingsMustFitTogether(t *testing.T) {
	g := protocoltest.Genesis(Definition(), 4, 0)
	g.Settings["start_min"] = 5
	if _, err := protocoltest.New(Definition(), g); err == nil || !strings.Contains(err.Error(), "start_min is 5") {
		t.Errorf("got %v", err)
	}
}

func BenchmarkBlockOfAThousandMembers(b *testing.B) {
	n := start(b, chain.MaxMembers, 0, nil)
	n.run(100)
	o := protocol.Outcome{Next: n.State.Position(), Header: &n.Last.Header, Conduct: make([]protocol.Conduct, chain.MaxMembers)}
	for b.Loop() {
		next := n.state().Next(&o)
		next.Lineup()
		next.Encode(&canon.Writer{})
	}
}
