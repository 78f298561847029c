package dashboard_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

type change struct {
	Member          chain.MemberID
	From, Height    chain.Height `json:",string"`
	What, Role, Why string
}

type history struct {
	First, Last chain.Height `json:",string"`
	Scores      [][]float64
	Incidents   []change
}

type snapshot struct {
	Snapshot struct {
		Health  struct{ Level, Line string }
		Members []struct{ Role string }
		Route   struct {
			Kind     string
			Voters   []int
			Clusters []struct{ Ring []int }
			Advice   [][2]int
		}
		Charted bool
	}
}

func TestAPageOpenedLaterLearnsEachChangeAndItsReason(t *testing.T) {
	p := play(t, "renown", 4)
	p.run(5)
	p.Habits[2] = protocoltest.Dead
	for !p.State.Attendance(2).Missing {
		p.run(1)
	}
	gone, why := p.State.Height-1, p.Standing(2).Why
	health := asked[snapshot](p, "snapshot").Snapshot.Health
	require.Equal(t, "Degraded: the chain records node2 as missing. One more voter down could halt the chain.", health.Line)
	p.Habits[2] = protocoltest.Honest
	p.run(100)

	h := asked[history](p, "history")
	require.Equal(t, "came back", h.Incidents[0].What)
	require.Equal(t, change{2, gone, gone, "went missing", "missing", why}, h.Incidents[1])
	require.Contains(t, asked[struct{ Changes []change }](p, "member?id=2").Changes, h.Incidents[1], "later scores crowd out no role")
	require.Equal(t, p.State.Height-1, h.Last)
	require.InDelta(t, float64(p.Standing(2).Score)/1e6, h.Scores[len(h.Scores)-1][2], 0)
}

func TestAFastChainIsSampledAndSaysSo(t *testing.T) {
	p := play(t, "renown", 200)
	p.run(3)
	// The bubble's clock is far in the past, so the view's pause ends with it.
	synctest.Test(t, func(*testing.T) {
		asked[history](p, "history")
	})
	p.Habits[7] = protocoltest.Dead
	p.run(150)
	h := asked[history](p, "history")
	require.Equal(t, p.State.Height-1, h.Last)
	require.Equal(t, change{7, 4, 64, "went missing", "missing", p.Standing(7).Why}, h.Incidents[len(h.Incidents)-1])
}

func TestAMemberThatIsNoLongerAskedStillShowsInTheHealthLine(t *testing.T) {
	p := play(t, "crhcm", 16)
	p.run(10)
	p.Habits[2] = protocoltest.Dead
	p.run(30)
	require.False(t, p.State.Attendance(2).Missing)
	require.Equal(t, "Degraded: the protocol has set aside node2 (excluded).", asked[snapshot](p, "snapshot").Snapshot.Health.Line)
}

func TestAProbationThatBeganBetweenTwoSamplesIsAnIncident(t *testing.T) {
	p := play(t, "renown", 200)
	p.Gap = time.Millisecond
	first := p.Lineup().Leader(0)
	p.Habits[first] = protocoltest.Mute
	p.run(100)
	require.Equal(t, fmt.Sprintf("Healthy, with an eye on node%d (on probation).", first), asked[snapshot](p, "snapshot").Snapshot.Health.Line)
	require.Equal(t, []change{{first, 1, 64, "lost its standing", "on probation", ""}}, withoutReasons(asked[history](p, "history").Incidents))
}

func TestTheHealthLineNamesAMemberThatIsPassedOver(t *testing.T) {
	p := play(t, "renown", 4)
	first := p.Lineup().Leader(0)
	p.Habits[first] = protocoltest.Mute
	p.run(1)
	health := asked[snapshot](p, "snapshot").Snapshot.Health
	require.Equal(t, fmt.Sprintf("Healthy, with an eye on node%d (passed over).", first), health.Line)
	require.Equal(t, "good", health.Level)
}

func withoutReasons(changes []change) []change {
	for i := range changes {
		changes[i].Why = ""
	}
	return changes
}

func TestHistoryIsBounded(t *testing.T) {
	p := play(t, "renown", 4)
	p.Gap = time.Second
	p.run(300)
	h := asked[history](p, "history")
	require.Len(t, h.Scores, 120)
	require.Equal(t, []chain.Height{181, 300}, []chain.Height{h.First, h.Last})
}

func TestEveryProtocolHasItsPicture(t *testing.T) {
	var tree, advice, chart bool
	for _, def := range catalog.All() {
		p := play(t, def.Name, 30)
		p.run(3)
		s := asked[snapshot](p, "snapshot").Snapshot
		require.Equal(t, "good", s.Health.Level, def.Name)
		require.Len(t, s.Members, 30, def.Name)
		require.Equal(t, p.Lineup().Route.Name(), s.Route.Kind, def.Name)
		require.Len(t, s.Route.Voters, len(p.Lineup().Voters.IDs()), def.Name)
		require.Len(t, s.Route.Advice, len(p.Lineup().Advisers), def.Name)
		require.Equal(t, s.Route.Kind == "tree", len(s.Route.Clusters) > 0, def.Name)
		tree, advice, chart = tree || len(s.Route.Clusters) > 0, advice || len(s.Route.Advice) > 0, chart || s.Charted
	}
	require.Equal(t, []bool{true, true, true}, []bool{tree, advice, chart})
}

// BenchmarkOpening is the most that a request for history can cost: the first, on a long chain.
func BenchmarkOpening(b *testing.B) {
	for _, members := range []int{4, 200} {
		p := play(b, "renown", members)
		p.run(1500)
		b.Run(fmt.Sprint(members, " members"), func(b *testing.B) {
			for b.Loop() {
				p.open()
				asked[struct{}](p, "history")
			}
		})
	}
}
