package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// consenting starts on rules 1. The first so many nodes consent, 100 ms apart from a time on.
func consenting(protocol string, members, consents int, from time.Duration) scenario.Scenario {
	s := wide(30)
	s.Protocol, s.Nodes, s.RulesVersion = protocol, members, chain.Rules1
	for n := range consents {
		s.Consents = append(s.Consents, scenario.Consent{At: from + time.Duration(n)*100*time.Millisecond, Node: scenario.Node(n)})
	}
	return s
}

func forEachProtocol(t *testing.T, test func(t *testing.T, protocol string)) {
	for _, def := range catalog.All() {
		t.Run(def.Name, func(t *testing.T) { test(t, def.Name) })
	}
}

func TestAChainAdoptsRulesOnceOverTwoThirdsConsent(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, protocol string) {
		s := consenting(protocol, 6, 4, time.Second)
		require.Equal(t, chain.Rules1, pass(t, s, Options{}).State.Rules, "exactly two thirds")

		s = consenting(protocol, 4, 3, time.Second)
		r := pass(t, s, Options{})
		require.Equal(t, chain.Rules2, r.State.Rules)
		require.Greater(t, r.Chain[r.State.RulesFrom-2].At, s.Consents[2].At, "the adopting block")
		require.Zero(t, r.Paths[LaterRound], "the change costs no round")
	})
}

func TestConsentCountsPowerAndNotHeads(t *testing.T) {
	s := consenting("renown", 4, 1, time.Second)
	s.Powers = []chain.Power{7, 1, 1, 1}
	require.Equal(t, chain.Rules2, pass(t, s, Options{}).State.Rules)

	s = consenting("renown", 4, 3, time.Second)
	s.Powers = []chain.Power{1, 1, 1, 2}
	require.Equal(t, chain.Rules1, pass(t, s, Options{}).State.Rules)
}

func TestALeaderThatStaysInOfficeCannotKeepTheOldRules(t *testing.T) {
	s := consenting("sp-pbft", 4, 4, 0)
	s.Settings = map[string]int64{"term_blocks": 1_000_000, "term_ms": 3_600_000}
	s.Byzantine = []scenario.Byzantine{{Node: pass(t, s, Options{}).Chain[0].Leader, Behaviours: []scenario.Behaviour{scenario.Censor}}}
	r := pass(t, s, Options{})
	require.Equal(t, chain.Rules2, r.State.Rules)
	require.Less(t, r.Chain[r.State.RulesFrom-2].At, 4*time.Second)
}

func TestAdoptionOutlastsCrashes(t *testing.T) {
	forEachProtocol(t, func(t *testing.T, protocol string) {
		for seed, moment := range []scenario.Moment{scenario.OnSave, scenario.OnProposal, scenario.OnVote, scenario.OnDecision} {
			t.Run(fmt.Sprint(moment), func(t *testing.T) {
				s := consenting(protocol, 7, 7, time.Second)
				s.Seed, s.Blocks = int64(seed), 100
				s.Faults = []scenario.Fault{
					// All forget the first consents, which their signers must give again.
					{Kind: scenario.Crash, Nodes: nodes{0, 1, 2, 3, 4, 5, 6}, At: 1250 * time.Millisecond, For: 100 * time.Millisecond},
					{Kind: scenario.Crash, At: 1450 * time.Millisecond, On: moment, For: time.Second},
					{Kind: scenario.Wipe, Nodes: nodes{5}, At: 8 * time.Second, For: 100 * time.Millisecond},
					{Kind: scenario.Restore, Nodes: nodes{6}, At: 10 * time.Second, For: 100 * time.Millisecond},
				}
				require.Equal(t, chain.Rules2, pass(t, s, Options{}).State.Rules)
			})
		}
	})
}

func TestAChainOnTheNewestRulesSendsNoNotes(t *testing.T) {
	require.Zero(t, pass(t, wide(200), Options{}).Total().Traffic[Notes].Messages)

	s := consenting("renown", 4, 4, time.Second)
	s.Blocks = 300
	r := pass(t, s, Options{})
	require.Positive(t, r.Total().Traffic[Notes].Messages)
	require.Greater(t, r.Took, 10*time.Second, "long enough for a note to be repeated")
	for _, b := range r.Chain[r.State.RulesFrom+1:] {
		require.Zero(t, b.Traffic[Notes].Messages, "at height %d", b.Height)
	}
}
