package exhaust

import (
	"maps"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/core"
)

func requireClean(t *testing.T, rounds chain.Round) {
	result, err := Search(Options{Rounds: rounds})
	require.NoError(t, err)
	if result.Violation != nil {
		t.Fatal(result.Violation)
	}
	t.Logf("%d states", result.States)
}

func TestTwoRoundsAreSafe(t *testing.T) { requireClean(t, 2) }

func TestRoundsOutOfRangeAreRefused(t *testing.T) {
	for _, rounds := range []chain.Round{0, maxRounds + 1} {
		_, err := Search(Options{Rounds: rounds})
		require.ErrorContains(t, err, "ask for 1 to")
	}
}

func TestTooMuchByzantineWeightForksWithAShortTrace(t *testing.T) {
	found := run(newSearch(Options{Rounds: 2, Seek: Fork}, newLineup(true, 4, 1, 1, 1), 0)).Violation
	require.NotNil(t, found)
	require.Equal(t, `fork
  voter 0 is Byzantine, and fast finality is on; voter r leads round r, whose new blocks are Ar and Br
  voter 1 takes A0 as new, and signs a prepare for A0 in round 0
  voter 1 sees the prepares of [0 1] for A0 in round 0, and signs a commit for A0 in round 0
  voter 2 takes B0 as new, and signs a prepare for B0 in round 0
  voter 2 sees the prepares of [0 2] for B0 in round 0, and signs a commit for B0 in round 0
  the commits of [0 1] for A0 in round 0 and the commits of [0 2] for B0 in round 0 are final`, found.String())
}

// A plain search, in which every move makes a state, must reach the same sets of votes.
func TestPuttingOffQuietMovesLosesNothing(t *testing.T) {
	s := newSearch(Options{Rounds: 2}, newLineup(true, 1, 1, 1, 1), 1)
	require.Nil(t, run(s).Violation)
	reduced, plain := map[view]bool{}, map[view]bool{}
	for _, level := range s.levels {
		for _, at := range level {
			reduced[s.view(at.state)] = true
		}
	}
	queue, seen := []state{s.levels[0][0].state}, map[state]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		v := s.view(queue[0])
		plain[v] = true
		for i, place := range queue[0] {
			h, possible := s.histories[place], s.heard(i, s.adversary.moves(&v), &v)
			s.learn(h, possible, &v)
			for _, e := range h.edges {
				to := queue[0]
				if to[i] = e.to.place; possible.has(e.move) && !seen[to] {
					seen[to], queue = true, append(queue, to)
				}
			}
		}
	}
	require.Greater(t, len(seen), len(reduced))
	require.True(t, maps.Equal(plain, reduced), "%d sets of votes, and %d with the reduction", len(plain), len(reduced))
}

// Voters that differ only in a field unknown to gistOf would be taken for one.
func TestTheSearchKnowsAllThatAVoterHolds(t *testing.T) {
	var names []string
	for _, held := range []reflect.Type{reflect.TypeFor[core.Voter](), reflect.TypeFor[core.Promise]()} {
		for _, f := range reflect.VisibleFields(held) {
			names = append(names, f.Name)
		}
	}
	require.ElementsMatch(t, []string{
		"lineup", "promise", "unsaved",
		"Height", "Round", "Entry", "Prepared", "First", "Lock", "Extended", "Extension", "Slow", "TimedOut",
	}, names, "add the new field to gist, then here")
}
