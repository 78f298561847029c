package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/replica"
	"github.com/renown-bft/renown/internal/consensus/standing"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// These are failures of the kinds that operators of BFT networks report.

func turns(blocks []Block, of scenario.Node) (count int) {
	for _, b := range blocks {
		if b.Leader == of {
			count++
		}
	}
	return count
}

func TestEachDeadMemberCostsOneTimeoutAtMost(t *testing.T) {
	for seed := range int64(often(10)) {
		s := example(t, "two-die")
		s.Seed = seed
		r := pass(t, s, Options{})
		var lost chain.Round
		for i, b := range r.Chain[:r.Blocks] {
			if lost += b.Round; i >= r.Blocks/2 {
				require.Less(t, b.At-r.Chain[i-1].At, 8*s.Network.Latency, "block %d of seed %d", b.Height, seed)
			}
		}
		require.LessOrEqual(t, lost, chain.Round(2), "seed %d", seed)
	}
}

func TestAMemberThatNeverProposesLosesItsTurns(t *testing.T) {
	for n := range scenario.Node(4) {
		s := example(t, "never-proposes")
		s.Byzantine[0].Node = n
		r := pass(t, s, Options{OnBlock: func(_ *chain.Block, _ Block, after *standing.State) {
			require.False(t, after.Attendance(chain.MemberID(n)).Missing)
		}})
		// With all its turns it would fail 75 times.
		require.LessOrEqual(t, r.Paths[LaterRound], 4)
		require.Equal(t, "on probation", r.State.Protocol.Standing(chain.MemberID(n)).Role)
	}
}

func TestOmittedVotesBarNoMoreThanFAndEveryoneReturns(t *testing.T) {
	s := example(t, "omitted-votes")
	omitted := 0
	r := pass(t, s, Options{OnBlock: func(b *chain.Block, record Block, after *standing.State) {
		if record.Leader >= 5 && record.At < s.Byzantine[0].For && b.Records.Parent != nil {
			require.False(t, slices.ContainsFunc(b.Records.Late, func(v chain.Vote) bool { return v.Signer == 3 || v.Signer == 4 }))
			if _, recorded := b.Records.Parent.Find(3); !recorded {
				omitted++
			}
		}
	}})
	require.Positive(t, omitted)
	// Whoever is not barred leads at least once in any two cycles of turns.
	for from := 0; from+2*s.Nodes <= len(r.Chain); from++ {
		barred := 0
		for n := range scenario.Node(s.Nodes) {
			if turns(r.Chain[from:from+2*s.Nodes], n) == 0 {
				barred++
			}
		}
		require.LessOrEqual(t, barred, 2, "from block %d", from+1)
	}
	for n := range scenario.Node(5) {
		require.Positive(t, turns(r.Chain[len(r.Chain)-2*s.Nodes:], n), "node %d has not returned", n)
	}
}

func TestASplitHealsWithinTwoTimeouts(t *testing.T) {
	split(t, time.Duration(often(60))*time.Minute, true)
	for seed := range often(40) {
		split(t, time.Duration(10_000+137*seed)*time.Millisecond, seed%2 == 0)
	}
}

func split(t *testing.T, lasts time.Duration, unnoticed bool) {
	s := example(t, "split")
	f := &s.Faults[0]
	s.Seed, f.For, f.Unnoticed = int64(lasts), lasts, unnoticed
	r := pass(t, s, Options{})
	first := r.Chain[slices.IndexFunc(r.Chain, func(b Block) bool { return b.At > f.At+s.RoundTimeout })]
	require.Greater(t, first.At, f.At+f.For)
	require.LessOrEqual(t, first.At-f.At-f.For, 2*s.RoundTimeout, "after %s", lasts)
}

// The first node to hold a prepare certificate, or a final one, is cut off at
// that moment; all that it sent arrives long after the rest have timed out.
func TestCommitsAndTimeoutsInOneRoundGiveOneBlock(t *testing.T) {
	carried := 0
	for seed := range int64(often(200)) {
		s := wide(3)
		s.Seed, s.Network.Jitter, s.ExtensionsFrom = seed, 20*time.Millisecond, chain.Height(seed%2)
		s.Faults = []scenario.Fault{
			{Kind: scenario.Delay, On: scenario.OnCertificate, For: 2 * time.Second, By: 3 * time.Second},
			{Kind: scenario.Delay, On: scenario.OnVote, For: 900 * time.Millisecond, By: time.Second, At: time.Duration(seed) * time.Millisecond},
		}
		if seed%4 < 2 {
			s.Faults = []scenario.Fault{{Kind: scenario.Ambush, For: 5 * time.Second}}
		}
		r := pass(t, s, Options{})
		carried += r.Paths[Path(replica.ProposedBound)]
	}
	require.Greater(t, carried, often(200)/4, "too few runs had a round end on a block that may have been final")
}

// The divergence checker compares every node's lineup at every height.
func TestArchivePrunedRestartedAndRestoredNodesAgree(t *testing.T) {
	s := example(t, "four-histories")
	w, err := newWorld(&s, Options{})
	require.NoError(t, err)
	require.NoError(t, w.play(t.Context()))
	r := w.conclude()
	require.Equal(t, Passed, r.Outcome(), "%v", r.Violations)
	require.Positive(t, r.Paths[LaterRound], "the scores should have had something to differ on")
	for i, pruned := range []bool{false, true, false, true} {
		n := w.nodes[i]
		require.Equal(t, pruned, n.disk.pruned > 0, "node %d", i)
		require.Equal(t, i >= 2, n.life > 0, "node %d", i)
		require.Greater(t, len(n.disk.finals), max(n.disk.pruned, s.Blocks-1), "node %d", i)
	}
}
