package trial

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/sim/scenario"
)

// Network names the links between members.
type Network string

// The networks.
const (
	LAN Network = "LAN"
	WAN Network = "WAN"
)

// Method describes Setup's runs, for a report.
const Method = "The LAN has 0.25 ms one way and 1 GB/s. The WAN has three regions, 40, 80 and 110 ms apart one way, and 12 MB/s. " +
	"Each member has one processor and the simulator's default costs, and the round timeout is 1 s. " +
	"Eight clients each send a burst of 256-byte writes and wait for its receipts, so throughput is that of a fixed number in flight, and no ceiling."

// Clients is how many share the writes in flight.
const Clients = 8

// Setup is a run without faults in which so many writes are in flight.
func Setup(protocol string, network Network, members, blocks, inFlight int) scenario.Scenario {
	s := scenario.Default()
	s.Protocol, s.Nodes, s.Blocks = protocol, members, blocks
	// Few writes share a key, which keeps the check of their order cheap.
	s.Load = scenario.Load{Clients: min(Clients, inFlight), Burst: max(inFlight/Clients, 1), TxBytes: 256, Keys: 1_000_000}
	if network == WAN {
		const ms = time.Millisecond
		s.Network.Jitter, s.Network.Bandwidth = 5*ms, 12<<20
		s.Network.Regions = [][]time.Duration{{ms, 40 * ms, 110 * ms}, {40 * ms, ms, 80 * ms}, {110 * ms, 80 * ms, ms}}
	}
	return s
}

// Draw picks count of the first so many nodes. For one seed, a larger count adds to a smaller one's.
func Draw(seed int64, nodes, count int) []scenario.Node {
	var drawn []scenario.Node
	for _, n := range rand.New(rand.NewPCG(uint64(seed), 0)).Perm(nodes)[:count] {
		drawn = append(drawn, scenario.Node(n))
	}
	slices.Sort(drawn)
	return drawn
}

// Kill has nodes be dead from the start.
func Kill(s *scenario.Scenario, nodes []scenario.Node) {
	if len(nodes) > 0 {
		s.Faults = append(slices.Clip(s.Faults), scenario.Fault{Kind: scenario.Crash, Nodes: nodes})
	}
}

// Cost guesses a run's processor time, in about microseconds.
func Cost(s *scenario.Scenario) int {
	return s.Blocks * s.Nodes * (2*s.Nodes + s.Load.Clients*s.Load.Burst/2 + 50)
}
