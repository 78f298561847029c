package explore

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/sim/scenario"
)

// DrawJoin has node 0 join while faulty members and observers play moves on the snapshot protocol.
func DrawJoin(protocol string, seed int64) scenario.Scenario {
	dice := rand.New(rand.NewPCG(uint64(seed), 2))
	d := &draft{dice: dice}
	s := scenario.Default()
	s.Protocol, s.Seed, s.Blocks, s.Nodes, s.Spares = protocol, seed, 1, pick(d, 4, 4, 4, 7), pick(d, 0, 0, 1, 2)
	s.Network.Latency = d.millis(2, 20)
	s.Load.Clients, s.Load.Pause, s.Load.Burst, s.Load.Keys = 1, d.millis(600, 1500), pick(d, 1, 30), pick(d, 2, 200)
	down := scenario.Fault{Kind: scenario.Restore, Nodes: []scenario.Node{0}, At: d.millis(2000, 5000), For: d.millis(1, 500)}
	s.Faults = []scenario.Fault{down}

	// Most moves are on answers, and the same trick on many kinds does more harm than a medley.
	var moves []scenario.Move
	for range 1 + dice.IntN(3) {
		trick, share := pick(d, append(scenario.Tricks(), scenario.Hold, scenario.Falsify)...), pick(d, 2, 5, 10)
		by := pick(d, 240*time.Millisecond, 950*time.Millisecond, 950*time.Millisecond, 9*time.Second, 59*time.Second)
		for _, kind := range scenario.MessageKinds() {
			m := scenario.Move{On: kind, Do: trick, To: pick(d, scenario.Everyone, scenario.Victims), Way: dice.IntN(60)}
			switch trick {
			case scenario.Hold:
				m.By = by
			case scenario.Repeat, scenario.Volunteer:
				m.By = d.millis(20, 500)
			}
			if kind.OfSnapshots() && dice.IntN(10) < share {
				moves = append(moves, m)
			}
		}
	}
	if len(moves) == 0 || dice.IntN(2) == 0 {
		moves = append(moves, scenario.Move{On: "snapshot-offers", Do: scenario.Falsify, Way: dice.IntN(3)})
	}
	var honest []scenario.Node
	faulty := dice.Perm(s.Nodes - 1)[:(s.Nodes-1)/3]
	for n := scenario.Node(1); int(n) < s.Keys(); n++ {
		if int(n) < s.Nodes && !slices.Contains(faulty, int(n)-1) {
			honest = append(honest, n)
			continue
		}
		s.Byzantine = append(s.Byzantine, scenario.Byzantine{Node: n, Victims: []scenario.Node{0}, Moves: moves})
	}

	// The faulty do best while they have the joiner to themselves, or nearly.
	other := scenario.Fault{Kind: scenario.Partition, Nodes: []scenario.Node{0}, Peers: honest[dice.IntN(2):], At: down.At, For: d.millis(600, 14_000)}
	switch dice.IntN(8) {
	case 0, 1, 2:
		other.Unnoticed = dice.IntN(3) == 0
	case 3:
		other = scenario.Fault{Kind: scenario.Prune, Nodes: honest[:1], Keep: 1 + dice.IntN(3)}
	case 4:
		other = scenario.Fault{
			Kind:  pick(d, scenario.Crash, scenario.Pause, scenario.Restore),
			Nodes: []scenario.Node{pick(d, 0, honest[0])}, At: down.At + d.millis(0, 2000), For: d.millis(1, 3000),
		}
		if other.Kind == scenario.Restore {
			other.Nodes = []scenario.Node{pick(d, 0, s.Byzantine[0].Node)}
		}
	default:
		return s
	}
	s.Faults = append(s.Faults, other)
	return s
}
