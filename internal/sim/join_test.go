package sim

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

var (
	joinRuns  = flag.Int("joins", 40, "how many joins by snapshot to draw for each protocol")
	joinsFrom = flag.Int64("joins-from", 1, "the first seed of those")
)

func oneOf[T any](dice *rand.Rand, from ...T) T { return from[dice.IntN(len(from))] }

// drawJoin has node 0 join while faulty members and observers play moves on the snapshot protocol.
func drawJoin(protocol string, seed int64) scenario.Scenario {
	dice := rand.New(rand.NewPCG(uint64(seed), 2))
	millis := func(least, most int) time.Duration {
		return time.Duration(least+dice.IntN(most-least)) * time.Millisecond
	}
	s := scenario.Default()
	s.Protocol, s.Seed, s.Blocks, s.Nodes, s.Spares = protocol, seed, 1, oneOf(dice, 4, 4, 4, 7), oneOf(dice, 0, 0, 1, 2)
	s.Network.Latency = millis(2, 20)
	s.Load.Clients, s.Load.Pause, s.Load.Burst, s.Load.Keys = 1, millis(600, 1500), oneOf(dice, 1, 30), oneOf(dice, 2, 200)
	down := scenario.Fault{Kind: scenario.Restore, Nodes: nodes{0}, At: millis(2000, 5000), For: millis(1, 500)}
	s.Faults = []scenario.Fault{down}

	// Most moves are on answers, and the same trick on many kinds does more harm than a medley.
	var moves []scenario.Move
	for range 1 + dice.IntN(3) {
		trick, share := oneOf(dice, append(scenario.Tricks(), scenario.Hold, scenario.Falsify)...), oneOf(dice, 2, 5, 10)
		by := oneOf(dice, 240*time.Millisecond, 950*time.Millisecond, 950*time.Millisecond, 9*time.Second, 59*time.Second)
		for _, kind := range scenario.MessageKinds() {
			m := scenario.Move{On: kind, Do: trick, To: oneOf(dice, scenario.Everyone, scenario.Victims), Way: dice.IntN(60)}
			switch trick {
			case scenario.Hold:
				m.By = by
			case scenario.Repeat, scenario.Volunteer:
				m.By = millis(20, 500)
			}
			if kind.OfSnapshots() && dice.IntN(10) < share {
				moves = append(moves, m)
			}
		}
	}
	if len(moves) == 0 || dice.IntN(2) == 0 {
		moves = append(moves, scenario.Move{On: "snapshot-offers", Do: scenario.Falsify, Way: dice.IntN(3)})
	}
	var honest nodes
	faulty := dice.Perm(s.Nodes - 1)[:(s.Nodes-1)/3]
	for n := scenario.Node(1); int(n) < s.Keys(); n++ {
		if int(n) < s.Nodes && !slices.Contains(faulty, int(n)-1) {
			honest = append(honest, n)
			continue
		}
		s.Byzantine = append(s.Byzantine, scenario.Byzantine{Node: n, Victims: nodes{0}, Moves: moves})
	}

	// The faulty do best while they have the joiner to themselves, or nearly.
	other := scenario.Fault{Kind: scenario.Partition, Nodes: nodes{0}, Peers: honest[dice.IntN(2):], At: down.At, For: millis(600, 14_000)}
	switch dice.IntN(8) {
	case 0, 1, 2:
		other.Unnoticed = dice.IntN(3) == 0
	case 3:
		other = scenario.Fault{Kind: scenario.Prune, Nodes: honest[:1], Keep: 1 + dice.IntN(3)}
	case 4:
		other = scenario.Fault{
			Kind:  oneOf(dice, scenario.Crash, scenario.Pause, scenario.Restore),
			Nodes: nodes{oneOf(dice, 0, honest[0])}, At: down.At + millis(0, 2000), For: millis(1, 3000),
		}
		if other.Kind == scenario.Restore {
			other.Nodes = nodes{oneOf(dice, 0, s.Byzantine[0].Node)}
		}
	default:
		return s
	}
	s.Faults = append(s.Faults, other)
	return s
}

func TestANodeJoinsWhateverFaultyPeersDo(t *testing.T) {
	for _, def := range catalog.All() {
		t.Run(def.Name, func(t *testing.T) {
			t.Parallel()
			runs, joined := often(*joinRuns), 0
			for seed := range int64(runs) {
				s := drawJoin(def.Name, *joinsFrom+seed)
				r := run(t, s, Options{})
				if joined += min(r.Paths[Joined], 1); r.Outcome() == Violated {
					t.Errorf("seed %d: %v\n%s", s.Seed, r.Violations, r.Stack)
				}
			}
			t.Logf("%d of %d joined", joined, runs)
			require.Greater(t, joined, runs/2)
		})
	}
}

func TestAJoinIsTheSameEachTime(t *testing.T) {
	for seed := range int64(often(20)) {
		s := drawJoin(catalog.Default().Name, seed)
		require.Equal(t, run(t, s, Options{}).Digest, run(t, s, Options{}).Digest, "seed %d", seed)
	}
}
