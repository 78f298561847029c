package lsc

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/protocoltest"
)

func defaults(t testing.TB) *rules { return newFleet(t, 1, nil).ledger().rules }

func TestThreshold(t *testing.T) {
	r := defaults(t)
	for _, c := range []struct{ members, ppm, want int }{
		{30, 333_000, 5}, {30, 0, 7}, {30, 900_000, 2}, {100, 500_000, 12}, {23, 500_000, 2}, {24, 500_000, 3}, {1000, 0, 16},
	} {
		require.Equal(t, c.want, r.threshold(c.members, trust(2*c.ppm)-fullTrust), "%+v", c)
	}
}

func TestSteps(t *testing.T) {
	r := defaults(t)
	for x, want := range map[trust][2]trust{
		0: {50_000, -50_000}, 600_000: {670_000, 567_143}, -600_000: {-567_143, -670_000},
		950_000: {995_000, 937_143}, fullTrust: {fullTrust, 990_000}, -fullTrust: {-990_000, -fullTrust},
	} {
		require.Equal(t, want, [2]trust{r.curve.up(x), r.curve.down(x)}, "from %d", x)
	}
	var m member
	r.weigh(&m, wasDenied, 1)
	require.Equal(t, trust(-200_000), m.trust)
}

func TestLiesUntilMuted(t *testing.T) {
	r := defaults(t)
	for from, want := range map[trust]int{0: 3, fullTrust: 12} {
		m, lies := member{trust: from}, 0
		for ; m.trust.ppm() >= r.muteBelow; lies++ {
			r.weigh(&m, wasDenied, 1)
		}
		require.Equal(t, want, lies, "from %d", from)
	}
}

func TestTrustStaysInRangeOnAnyCurve(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		within := func(low, high trust) trust { return trust(rapid.Int64Range(int64(low), int64(high)).Draw(t, "")) }
		c := curve{epsilon: within(1, fullTrust-1)}
		c.alpha, c.beta, c.kappa = within(0, fullTrust-c.epsilon-1), within(c.epsilon-fullTrust+1, 0), within(1, c.epsilon)
		c.theta = within(1, c.kappa)
		c.eta = within(1, c.theta)
		require.NoError(t, c.check())
		if x := within(-fullTrust, fullTrust); c.down(x) < -fullTrust || c.down(x) > x || c.up(x) < x || c.up(x) > fullTrust {
			t.Fatalf("from %d: down %d, up %d", x, c.down(x), c.up(x))
		}
	})
}

func TestSettingsMustFitTogether(t *testing.T) {
	for name, value := range map[string]int64{"min_signers": 17, "grace_ms": 15_001, "kappa_ppm": 100_001, "alpha_ppm": 900_000, "beta_ppm": -900_000} {
		g := protocoltest.Genesis(Definition(), 4, 0)
		g.Settings[name] = value
		_, err := protocoltest.New(Definition(), g)
		require.ErrorContains(t, err, name)
	}
}

func TestTheBestTrustedLeadButNotTwiceRunning(t *testing.T) {
	f := newFleet(t, 7, nil)
	f.block(f.agreed(f.forge("a", "1", []int{3, 5, 6})))
	f.block(f.agreed(f.forge("a", "2", []int{3, 5})))
	leaders := func(blocks int) (led []chain.MemberID) {
		for range blocks {
			last := f.Last.Header.Leader
			f.now += 1e8
			f.block()
			require.NotEqual(t, last, f.Last.Header.Leader)
			led = append(led, f.Last.Header.Leader)
		}
		return led
	}
	require.ElementsMatch(t, []chain.MemberID{3, 5, 3, 5}, leaders(4))

	f.Habits[3] = protocoltest.Dead
	require.Subset(t, []chain.MemberID{5, 6}, leaders(200)[2:])
	require.Equal(t, 1, f.Timeouts, "a dead leader costs one round")
	require.Equal(t, "missing", f.Standing(3).Role)

	f.Habits[3] = protocoltest.Mute
	leaders(600)
	require.Equal(t, "on probation", f.Standing(3).Role)
	require.LessOrEqual(t, f.Timeouts, 5, "probation doubles")

	before := f.trust(6)
	f.step(protocoltest.Block{Faulty: []chain.MemberID{6}})
	require.Equal(t, before-200_000, f.trust(6))
	require.Contains(t, f.Standing(6).Why, "proven faulty")
}
