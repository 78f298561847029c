package sppbft_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/sim"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

func TestACensorThatLeavesOutVotesLeadsOneTermAtATime(t *testing.T) {
	longestReign := func(rules chain.Rules) (longest time.Duration) {
		s := scenario.Default()
		s.Protocol, s.RulesVersion, s.Blocks, s.Network.Latency, s.Patience = "sp-pbft", rules, 400, 20*time.Millisecond, time.Minute
		s.Byzantine = []scenario.Byzantine{{Node: 0, Behaviours: []scenario.Behaviour{scenario.Censor, scenario.OmitVotes}, Victims: []scenario.Node{1, 2}}}
		r, err := sim.Run(t.Context(), s, sim.Options{})
		require.NoError(t, err)
		require.Equal(t, sim.Passed, r.Outcome(), r.Violations)
		var since time.Duration
		for _, b := range r.Chain[:r.Blocks] {
			if b.Leader != 0 {
				since = b.At
			}
			longest = max(longest, b.At-since)
		}
		return longest
	}
	first, second := longestReign(chain.Rules1), longestReign(chain.Rules2)
	t.Logf("the longest reign is %s under rules 1, and %s under rules 2", first, second)
	require.Greater(t, first, 3*time.Second)
	require.Less(t, second, 3*time.Second)
}
