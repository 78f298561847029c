package sim

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Rules 1 have none of the pacing, so a run under them shows what each part is worth.
func unpaced(s scenario.Scenario) scenario.Scenario {
	s.RulesVersion = chain.Rules1
	return s
}

func (r *Result) tookFor(blocks int) time.Duration { return r.Chain[blocks-1].At }

// blameless fails a run in which any member is ever punished, or loses score.
func blameless(t *testing.T) Options {
	var before []int64
	return Options{OnBlock: func(_ *chain.Block, b Block, after *standing.State) {
		before = append(before, make([]int64, len(after.Members)-len(before))...)
		for id := range before {
			place := after.Protocol.Standing(chain.MemberID(id))
			require.False(t, place.Punished() || place.Score < before[id], "member %d at block %d: %+v", id, b.Height, place)
			before[id] = place.Score
		}
	}}
}

// lateLeaders are the ways that are known to f members of making their turns long.
func lateLeaders(members int) map[string]scenario.Byzantine {
	const ms = time.Millisecond
	hold := func(to scenario.Audience, by time.Duration, spares scenario.Chance, kinds ...scenario.MessageKind) (moves []scenario.Move) {
		for _, kind := range kinds {
			moves = append(moves, scenario.Move{On: kind, Do: scenario.Hold, To: to, By: by, Spares: spares * scenario.Percent})
		}
		return moves
	}
	slow, f := []scenario.Behaviour{scenario.Slow}, (members-1)/3
	first := func(count int) (victims nodes) {
		for n := range scenario.Node(count) {
			victims = append(victims, n)
		}
		return victims
	}
	return map[string]scenario.Byzantine{
		"490 ms":              {Behaviours: slow, By: 490 * ms},
		"10 ms":               {Behaviours: slow, By: 10 * ms},
		"under the threshold": {Behaviours: slow, By: ms},
		"now and then":        {Moves: hold(scenario.Everyone, 490*ms, 97, "proposal", "draft")},
		"staggered":           {Victims: first(1), Moves: hold(scenario.Others, 940*ms, 0, "proposal", "draft")},
		"to f voters only":    {Victims: first(f), Moves: hold(scenario.Victims, 490*ms, 0, "proposal", "draft", "certified", "votes")},
		"to the next leader":  {Moves: hold(scenario.NextLeader, 490*ms, 0, "proposal", "draft", "certified", "votes")},
		"with certificates":   {Moves: hold(scenario.Everyone, 400*ms, 0, "certified")},
		"never":               {Behaviours: []scenario.Behaviour{scenario.NeverPropose}},
	}
}

func withLateLeaders(s scenario.Scenario, plan scenario.Byzantine) scenario.Scenario {
	for n := range (s.Nodes - 1) / 3 {
		plan.Node = scenario.Node(s.Nodes - 1 - n)
		s.Byzantine = append(slices.Clip(s.Byzantine), plan)
	}
	return s
}

func lateLeadersCostAtMostThreefold(t *testing.T, members, blocks int, only ...string) {
	s := scenario.Default()
	s.Nodes, s.Blocks = members, blocks
	calm := pass(t, s, Options{}).tookFor(blocks)
	for name, plan := range lateLeaders(members) {
		if len(only) > 0 && !slices.Contains(only, name) {
			continue
		}
		t.Run(fmt.Sprint(members, " members, ", name), func(t *testing.T) {
			t.Parallel()
			took := pass(t, withLateLeaders(s, plan), Options{}).tookFor(blocks)
			t.Logf("%d%% of the time", 100*took/calm)
			require.LessOrEqual(t, took, 3*calm)
		})
	}
}

func TestLateLeadersCostAtMostThreefold(t *testing.T) {
	lateLeadersCostAtMostThreefold(t, 4, 3000, "490 ms", "10 ms", "staggered", "to f voters only", "to the next leader")
	lateLeadersCostAtMostThreefold(t, 16, often(600), "to f voters only")
	s := scenario.Default()
	late := unpaced(withLateLeaders(s, lateLeaders(4)["490 ms"]))
	require.Greater(t, pass(t, late, Options{}).tookFor(s.Blocks), 50*pass(t, s, Options{}).tookFor(s.Blocks))
}

func TestAMemberThatIsQuickAgainReturnsWithoutATrialTurn(t *testing.T) {
	const slowUntil = 40 * time.Second
	s := scenario.Default()
	s.Blocks, s.Load.Clients, s.Load.Pause = 2400, 2, 100*time.Millisecond
	s.Faults = []scenario.Fault{{Kind: scenario.Delay, Nodes: nodes{3}, By: 200 * time.Millisecond, At: time.Second, For: slowUntil - time.Second}}
	blocks := pass(t, s, blameless(t)).Chain
	from := func(at time.Duration) int { return slices.IndexFunc(blocks, func(b Block) bool { return b.At > at }) }
	require.Zero(t, turns(blocks[from(8*time.Second):from(slowUntil)], 3))
	back := blocks[from(slowUntil+3*time.Second):]
	require.InDelta(t, len(back)/4, turns(back, 3), 2)
}

func TestJitterPunishesNobodyAndLeavesTurnsEqual(t *testing.T) {
	for seed := range int64(often(4)) {
		s := scenario.Default()
		s.Seed, s.Blocks, s.Network.Jitter = seed, 1200, 3*time.Millisecond
		for i := range 100 {
			// Each node in turn stands still, as on a machine with too much to do.
			s.Faults = append(s.Faults, scenario.Fault{
				Kind: scenario.Pause, Nodes: nodes{scenario.Node(i % 4)}, At: time.Duration(i) * 131 * time.Millisecond, For: time.Duration(5+i*37%80) * time.Millisecond,
			})
		}
		r := pass(t, s, blameless(t))
		for n := range scenario.Node(4) {
			require.InEpsilon(t, len(r.Chain)/4, turns(r.Chain, n), 0.05, "seed %d", seed)
		}
	}
}

func TestAFrozenLeaderCostsAFewRoundTrips(t *testing.T) {
	for latency, most := range map[time.Duration]time.Duration{250 * time.Microsecond: 50 * time.Millisecond, 30 * time.Millisecond: 600 * time.Millisecond} {
		s := scenario.Default()
		s.Network.Latency, s.Load.Pause, s.Blocks = latency, 50*time.Millisecond, 300
		s.Faults = []scenario.Fault{{Kind: scenario.Pause, Nodes: nodes{3}, At: 1500 * time.Millisecond}}
		longestGap := func(s scenario.Scenario) (longest time.Duration) {
			r := pass(t, s, Options{})
			require.Positive(t, r.Paths[Path(replica.TimedOut)], "it never had a turn")
			for i, blocks := 1, r.Chain; i < len(blocks); i++ {
				longest = max(longest, blocks[i].At-blocks[i-1].At)
			}
			return longest
		}
		require.Less(t, longestGap(s), most+s.Load.Pause)
		if latency < time.Millisecond {
			require.Greater(t, longestGap(unpaced(s)), s.RoundTimeout)
		}
	}
}

func TestFalseWordOfSilenceAndOneBadLinkUnseatNoLeader(t *testing.T) {
	s := scenario.Default()
	s.Blocks, s.Costs.Build = 60, 200*time.Millisecond
	s.Byzantine = []scenario.Byzantine{{Node: 3, Moves: []scenario.Move{{On: "silence", Do: scenario.Volunteer, By: 5 * time.Millisecond}}}}
	s.Faults = []scenario.Fault{{Kind: scenario.Delay, Nodes: nodes{2}, By: 60 * time.Millisecond, At: 2 * time.Second, For: 5 * time.Second}}
	pass(t, s, Options{OnBlock: func(_ *chain.Block, b Block, after *standing.State) {
		for _, id := range []chain.MemberID{0, 1} {
			require.Less(t, after.Attendance(id).Act, protocol.FailedToLead, "block %d", b.Height)
		}
	}})
}

func TestANetworkThatTurnsSlowAtOnceStillDecides(t *testing.T) {
	for _, by := range []time.Duration{30 * time.Millisecond, 150 * time.Millisecond} {
		s := scenario.Default()
		s.Load.Pause = 50 * time.Millisecond
		s.Faults = []scenario.Fault{{Kind: scenario.Delay, By: by, At: time.Second, For: 20 * time.Second}}
		require.LessOrEqual(t, pass(t, s, blameless(t)).Paths[LaterRound], 2, "by %s", by)
	}
}

func TestAnOutageOfTheQuorumIsHeldAgainstNoLeader(t *testing.T) {
	for seed := range int64(often(40)) {
		s := wide(60)
		kind := []scenario.FaultKind{scenario.Crash, scenario.Partition}[seed%2]
		s.Seed, s.Faults = seed, []scenario.Fault{{Kind: kind, Nodes: nodes{2, 3}, At: time.Second + time.Duration(seed)*7*time.Millisecond, For: 5 * time.Second}}
		r := pass(t, s, Options{})
		for id := range chain.MemberID(4) {
			require.Contains(t, r.State.Protocol.Standing(id).Details, protocol.Detail{Name: "strikes", Value: "0"}, "seed %d", seed)
		}
	}
}

func TestTimeoutsGrowToFitAHeavyApplication(t *testing.T) {
	for _, c := range []struct {
		members      int
		build, check time.Duration
	}{{4, 0, 700 * time.Millisecond}, {4, 1200 * time.Millisecond, 1200 * time.Millisecond}, {7, 1200 * time.Millisecond, 1200 * time.Millisecond}, {4, 3 * time.Second, 0}} {
		s := scenario.Default()
		s.Nodes, s.Blocks, s.Load.Clients, s.Costs.Build, s.Costs.Check = c.members, 40, 1, c.build, c.check
		blocks := pass(t, s, blameless(t)).Chain
		for i := 6; i < s.Blocks; i++ {
			require.Zero(t, blocks[i].Round, "%+v: block %d", c, i+1)
			require.Less(t, blocks[i].At-blocks[i-1].At, c.build+c.check+50*time.Millisecond, "%+v: block %d", c, i+1)
		}
	}
}

func TestTimeoutsGrowUnderEveryProtocolButNotForFLeaders(t *testing.T) {
	for _, name := range []string{"pbft", "bw-pbft", "sp-pbft"} {
		s := scenario.Default()
		s.Protocol, s.Blocks, s.Load.Clients, s.Costs.Build = name, 30, 1, 1200*time.Millisecond
		require.LessOrEqual(t, pass(t, s, Options{}).Paths[LaterRound], 3, name)
	}
	s := scenario.Default()
	s.Protocol, s.Nodes = "pbft", 7
	s = withLateLeaders(s, scenario.Byzantine{Behaviours: []scenario.Behaviour{scenario.Slow}, By: 900 * time.Millisecond})
	w, err := newWorld(&s, Options{})
	require.NoError(t, err)
	require.NoError(t, w.play(t.Context()))
	require.Equal(t, s.RoundTimeout, w.nodes[0].replica.View().Timeout)
}

func TestTheRouteFollowsDistanceAndSize(t *testing.T) {
	for _, c := range []struct {
		members int
		latency time.Duration
		delays  int // a block
	}{{4, 500 * time.Microsecond, 3}, {4, 5 * time.Millisecond, 2}, {31, 5 * time.Millisecond, 3}, {31, 50 * time.Millisecond, 2}} {
		s := scenario.Default()
		s.Nodes, s.Blocks, s.Network.Latency, s.Load.Clients = c.members, 20, c.latency, c.members
		s.Costs.Sync, s.Costs.Verify, s.Costs.Sign, s.Costs.Message = time.Microsecond, 0, 0, 0
		w, err := newWorld(&s, Options{})
		require.NoError(t, err)
		require.NoError(t, w.play(t.Context()))
		require.Equal(t, c.delays == 2, w.nodes[0].replica.View().Mesh)
		r := w.conclude()
		require.InDelta(t, c.delays*10, int((r.tookFor(20)-r.tookFor(10))/c.latency), 3, "%+v", c)
	}
}

func TestManyVotersGetOnlyAnOutlineOfTheCertificate(t *testing.T) {
	s := scenario.Default()
	s.Nodes, s.Blocks = 40, 10
	bytes := func(s scenario.Scenario) int64 { return pass(t, s, Options{}).Chain[9].Traffic[Consensus].Bytes }
	require.Less(t, bytes(s), bytes(unpaced(s))*2/3)

	// Each leader may hold votes that the others lack.
	s.Network.Latency, s.Blocks = 30*time.Millisecond, 30
	s = withLateLeaders(s, scenario.Byzantine{Moves: []scenario.Move{{On: "votes", Do: scenario.Drop, To: scenario.Victims}}})
	require.Zero(t, pass(t, s, blameless(t)).Paths[LaterRound])
}

func TestAPrepareForSomeLeavesNoVoterInAMeshWaiting(t *testing.T) {
	s := wide(100)
	calm := pass(t, s, Options{}).Latency(99)
	s.Byzantine = []scenario.Byzantine{{Node: 3, Victims: nodes{0, 1}, Moves: []scenario.Move{{On: "votes", Do: scenario.Drop, To: scenario.Victims}}}}
	require.Less(t, pass(t, s, Options{}).Latency(90), 2*calm)
}

func TestEveryHealthyMembersExtensionReachesTheNextLeader(t *testing.T) {
	for _, name := range []string{"renown", "pbft", "lsc"} {
		for _, latency := range []time.Duration{250 * time.Microsecond, 30 * time.Millisecond} {
			for healthy := 6; healthy <= 7; healthy++ {
				s := scenario.Default()
				s.Protocol, s.Nodes, s.Blocks, s.ExtensionsFrom = name, 7, 40, 1
				s.Network.Latency, s.Network.Jitter = latency, latency/2
				if healthy < 7 {
					s.Faults = []scenario.Fault{{Kind: scenario.Crash, Nodes: nodes{6}}}
				}
				pass(t, s, Options{OnBlock: func(b *chain.Block, _ Block, _ *standing.State) {
					if c := b.Records.Parent; c != nil {
						require.Len(t, c.Endorsements, healthy, "%s at %s, block %d", name, latency, c.Height)
					}
				}})
			}
		}
	}
}

func TestNoVoterHoldsBlocksUpByItsExtension(t *testing.T) {
	s := scenario.Default()
	s.Blocks, s.ExtensionsFrom = 1000, 1
	calm := pass(t, s, Options{}).tookFor(s.Blocks)
	for _, by := range []time.Duration{time.Millisecond, 19 * time.Millisecond, 45 * time.Millisecond} {
		late := withLateLeaders(s, scenario.Byzantine{Moves: []scenario.Move{{On: "votes", Do: scenario.Hold, By: by}}})
		require.Less(t, pass(t, late, Options{}).tookFor(s.Blocks), 3*calm, "%s late", by)
	}
}

func TestABatchForTheLeaderAloneCostsARoundTripOrTwo(t *testing.T) {
	s := scenario.Default()
	s.Blocks = 1000
	calm := pass(t, s, Options{}).tookFor(s.Blocks)
	s = withLateLeaders(s, scenario.Byzantine{Victims: nodes{0}, Moves: []scenario.Move{{On: "batch", Do: scenario.Volunteer, To: scenario.Victims, By: time.Millisecond}}})
	r := pass(t, s, blameless(t))
	require.Positive(t, r.Paths[Path(replica.Fetching)])
	require.Less(t, r.tookFor(s.Blocks), 2*calm)
}

func TestAReceiptOutlastsAPowerCutBeforeItsCertificateIsSynced(t *testing.T) {
	lost := 0
	for seed := range int64(often(200)) {
		s := scenario.Default()
		s.Seed, s.Blocks, s.Costs.Sync, s.Load.Pause = seed, 5, 20*time.Millisecond, 100*time.Millisecond
		s.Faults = []scenario.Fault{{Kind: scenario.Crash, At: time.Duration(100+seed) * time.Millisecond, For: 100 * time.Millisecond}}
		lost += min(pass(t, s, Options{}).Paths[LostReceipted], 1)
	}
	require.Greater(t, lost, often(200)/20, "too few cuts came at the moment in question")
}

func TestAFarMemberIsPassedOverAndNeverPunished(t *testing.T) { farMember(t, often(1000)) }

func farMember(t *testing.T, blocks int) {
	s := example(t, "far-member")
	s.Blocks = blocks
	r := pass(t, s, blameless(t))
	require.Zero(t, r.Paths[LaterRound])
	require.Equal(t, protocol.RolePassedOver, r.State.Protocol.Standing(3).Role)
	require.LessOrEqual(t, turns(r.Chain, 3), 6)
	require.InDelta(t, blocks/3, turns(r.Chain[:blocks], 0), 3)
}
