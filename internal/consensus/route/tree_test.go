package route

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
)

func wantFinal(t *testing.T, living []*voter, within time.Duration) {
	t.Helper()
	for _, v := range living {
		if !v.final || v.finish > within {
			t.Fatalf("member %d: final is %v after %s, want it within %s", v.Self, v.final, v.finish, within)
		}
	}
}

func TestTreeCountsEveryPhase(t *testing.T) {
	for _, size := range []struct{ u, n, paper int }{{1, 4, 30}, {3, 7, 144}, {3, 30, 558}, {10, 7, 480}} {
		u, n := size.u, size.n
		tree, voters := evenTree(u, n, 0)
		living, sent := play(tree, voters, tree.Master, true)
		wantFinal(t, living, 10*latency)
		got := map[Step]int{}
		for _, p := range sent {
			got[p.step]++
		}
		want := map[Step]int{
			Request: 3*u - 1, PreVerify: 2 * u, PrePrepare: u * (n - 1), RingPrepare: u * n, RingCommit: u * n,
			PostVerify: 2 * u * n, SyncCluster: 2 * u, SyncMaster: u - 1, Certify: u - 1, FullSync: u * (n + 2),
		}
		maps.DeleteFunc(want, func(_ Step, count int) bool { return count == 0 })
		if !maps.Equal(got, want) {
			t.Errorf("u=%d, n=%d: sent %v, want %v", u, n, got, want)
		}
		if beyond := len(sent) - size.paper; beyond != 4*u-3 || u <= 3 && beyond > 3*u {
			t.Errorf("u=%d, n=%d: %d messages beyond the paper's %d", u, n, beyond, size.paper)
		}
	}
}

func TestTreeCarriesCommitsTheSameWay(t *testing.T) {
	for _, size := range [][2]int{{2, 4}, {3, 7}, {3, 30}} {
		u, n := size[0], size[1]
		tree, voters := evenTree(u, n, 0)
		living, sent := play(tree, voters, tree.Master, false)
		wantFinal(t, living, 17*latency)
		if want := u*(10+11*n) + 6*u - 5; len(sent) != want {
			t.Errorf("u=%d, n=%d: %d messages, want %d", u, n, len(sent), want)
		}
	}
}

func TestTreeOutlivesTheDeadBeforeTheFallBack(t *testing.T) {
	for _, u := range []int{1, 2, 3} {
		tree, voters := evenTree(u, 5, 0)
		for _, a := range voters.IDs() {
			if role, _ := tree.Place(a); role == Supervisor {
				continue
			}
			t.Run(fmt.Sprintf("%d clusters without %d", u, a), func(t *testing.T) {
				// The last replica dies too. One wait must cover both, and both phases.
				living, _ := play(tree, voters, tree.Master, false, a, chain.MemberID(len(voters.IDs())-1))
				wantFinal(t, living, timeout/3)
			})
		}
	}
}

func TestReplicaReportsAloneWhenItsPartnerIsSilent(t *testing.T) {
	tree, voters := evenTree(1, 4, 0)
	_, sent := play(tree, voters, tree.Master, true, 5)
	reports := map[chain.MemberID]int{}
	for _, p := range sent {
		if p.step == PostVerify && p.to == tree.Clusters[0].Verifier {
			reports[p.from] += len(p.votes)
		}
	}
	if want := map[chain.MemberID]int{3: 2, 4: 1, 6: 2}; !maps.Equal(reports, want) {
		t.Errorf("the reports hold %v votes, want %v", reports, want)
	}
}

func TestVotersAsideCountButAreNotAwaited(t *testing.T) {
	tree, voters := evenTree(2, 4, 2)
	living, _ := play(tree, voters, tree.Master, true)
	wantFinal(t, living, 10*latency)
	living, _ = play(tree, voters, tree.Master, false, tree.Aside...)
	wantFinal(t, living, 17*latency)
}

func TestAnyVoterLeadsALaterRoundWithoutTheMaster(t *testing.T) {
	tree, voters := evenTree(2, 4, 1)
	for _, leader := range voters.IDs() {
		if leader != tree.Master {
			living, _ := play(tree, voters, leader, false, tree.Master)
			wantFinal(t, living, 5*latency)
		}
	}
}

func TestRelaysIgnoreTheWrongSender(t *testing.T) {
	tree, voters := evenTree(2, 4, 0) // the second cluster is 7, 8, 9 over 10 to 13
	vote := func(id chain.MemberID) []chain.Vote { return []chain.Vote{{Kind: chain.Prepare, Signer: id}} }
	for name, p := range map[string]parcel{
		"a request not from the master":       {from: 8, to: 7, step: Request},
		"a pre-verify from another cluster":   {from: 0, to: 10, step: PreVerify},
		"a pre-verify to a replica":           {from: 7, to: 11, step: PreVerify},
		"an offer from the wrong side":        {from: 12, to: 11, step: RingPrepare, votes: vote(12)},
		"an answer with another's vote":       {from: 13, to: 11, step: RingCommit, votes: vote(12)},
		"a report from another cluster":       {from: 3, to: 8, step: PostVerify, votes: vote(11)},
		"a report on another cluster":         {from: 11, to: 8, step: PostVerify, votes: vote(3)},
		"a replica that skips the collectors": {from: 11, to: 9, step: SyncCluster, votes: vote(11)},
		"a vote sent in the fall-back":        {from: 7, to: 9, step: Direct, votes: vote(7)},
	} {
		o := &outbox{self: p.to}
		relay := tree.Open(Seat{Self: p.to, Leader: tree.Master, Voters: voters, Timeout: timeout}, o)
		p.deliverTo(relay)
		relay.OnVotes(p.to, Direct, vote(p.to))
		relay.OnWake()
		for _, out := range o.sent {
			own := len(out.votes) == 1 && out.votes[0].Signer == p.to && out.step != RingCommit
			if !own && out.step != Direct {
				t.Errorf("%s led to a %s with the votes %v", name, out.step, out.votes)
			}
		}
	}
}

// Whatever a relay is fed, it sends only what it was given, and nothing twice
// to one member, so nothing can loop.
func TestRelaysStayBoundedOnAnyInput(t *testing.T) {
	tree, voters := evenTree(2, 4, 1)
	member := rapid.SampledFrom(voters.IDs())
	kind := rapid.SampledFrom([]chain.VoteKind{chain.Prepare, chain.Commit})
	vote := rapid.Custom(func(t *rapid.T) chain.Vote {
		return chain.Vote{Kind: kind.Draw(t, "kind"), Signer: member.Draw(t, "signer"), Block: chain.Hash{rapid.ByteMax(1).Draw(t, "block")}}
	})
	rapid.Check(t, func(t *rapid.T) {
		self := rapid.SampledFrom(slices.Concat(tree.Clusters[0].Members(), tree.Clusters[1].Members())).Draw(t, "self")
		o := &outbox{self: self}
		relay := tree.Open(Seat{Self: self, Leader: tree.Master, Voters: voters, Timeout: timeout}, o)
		given := map[chain.Vote]bool{}
		for range 300 {
			p := parcel{from: member.Draw(t, "from"), step: Step(rapid.IntRange(-1, 11).Draw(t, "step"))}
			switch rapid.IntRange(0, 39).Draw(t, "event") {
			case 39:
				p.certificate = &chain.Certificate{Kind: kind.Draw(t, "kind"), Endorsements: make([]chain.Endorsement, rapid.IntRange(14, 15).Draw(t, "signers"))}
			case 0, 10, 20:
				relay.OnWake()
			case 1, 11, 21:
			default:
				p.votes = rapid.SliceOfN(vote, 1, 4).Draw(t, "votes")
				p.votes[0].Signer = p.from
			}
			for _, v := range p.votes {
				given[v] = true
			}
			p.deliverTo(relay)
		}
		seen := map[string]bool{}
		once := func(p parcel, what ...int) {
			key := fmt.Sprint(p.to, what)
			if seen[key] {
				t.Fatalf("member %d sent %v to %d twice, last in a %s", self, what, p.to, p.step)
			}
			seen[key] = true
		}
		for _, p := range o.sent {
			if c := p.certificate; c != nil {
				once(p, -int(c.Kind), len(c.Endorsements))
			} else if p.votes == nil {
				once(p, int(p.step))
			}
			for _, v := range p.votes {
				if once(p, int(v.Kind), int(v.Signer)); !given[v] {
					t.Fatalf("member %d made up %+v", self, v)
				}
			}
		}
		for range 2 {
			o.wake = 0
			relay.OnWake()
		}
		if o.wake != 0 {
			t.Fatalf("member %d keeps waking itself", self)
		}
	})
}
