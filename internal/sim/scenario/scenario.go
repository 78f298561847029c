// Package scenario describes one simulated run: the members, their network and
// load, and all that goes wrong. A Scenario is plain data with a TOML form, and
// with its seed it decides every step of the run.
package scenario

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/textfile"
)

// Version numbers the file format.
const Version = 1

// Node numbers the simulated processes: the founders from 0, then the spares,
// then the second half of each twin.
type Node int

// Rules says whose finality rule the core applies.
type Rules string

// The choices of rules.
const (
	OwnRules   Rules = "renown"
	PaperRules Rules = "paper"
)

// Scenario is one run. Start from Default.
type Scenario struct {
	Version  int    `toml:"version"`
	About    string `toml:"about"`
	Protocol string `toml:"protocol"`
	Rules    Rules  `toml:"rules"`
	// RulesVersion is that of the genesis.
	RulesVersion chain.Rules `toml:"rules_version"`
	Seed         int64       `toml:"seed"`
	// Nodes counts the founders, and Powers gives each one's; 1 if left out.
	Nodes  int           `toml:"nodes"`
	Powers []chain.Power `toml:"powers"`
	// Spares run as observers until a Change gives them power.
	Spares int `toml:"spares"`
	// Blocks is the least that the run commits. It also outlasts its faults.
	Blocks int `toml:"blocks"`
	// Linger is how long the network is left idle at the end.
	Linger time.Duration `toml:"linger"`
	// Siege is for how long, once the faults have ended, the Byzantine must be unable
	// to leave an honest node behind or get it blamed. It needs a timely network.
	Siege        time.Duration `toml:"siege"`
	RoundTimeout time.Duration `toml:"round_timeout"`
	// Patience is added to the bound within which a commit must come.
	Patience       time.Duration `toml:"patience"`
	RealSignatures bool          `toml:"real_signatures"`
	ExtensionsFrom chain.Height  `toml:"extensions_from"`
	BlockBytes     textfile.Size `toml:"block_bytes"`
	MempoolBytes   textfile.Size `toml:"mempool_bytes"`

	Settings  map[string]int64 `toml:"settings"`
	Network   Network          `toml:"network"`
	Costs     Costs            `toml:"costs"`
	Load      Load             `toml:"load"`
	Heal      Heal             `toml:"heal"`
	Faults    []Fault          `toml:"faults"`
	Byzantine []Byzantine      `toml:"byzantine"`
	Changes   []Change         `toml:"changes"`
	Requests  []Request        `toml:"requests"`
	Consents  []Consent        `toml:"consents"`
}

// Network is the links between nodes when nothing is wrong.
type Network struct {
	// Latency is one way, and up to Jitter is added to each message.
	Latency time.Duration `toml:"latency"`
	Jitter  time.Duration `toml:"jitter"`
	// Bandwidth is what one node can send in a second.
	Bandwidth textfile.Size `toml:"bandwidth"`
	// Regions[a][b] is added to the latency from region a to region b.
	Regions [][]time.Duration `toml:"regions"`
	// Placement gives the first nodes' regions; the others are dealt out in turn.
	Placement []int `toml:"placement"`
}

// Between is the latency from one node to another, without jitter.
func (n *Network) Between(from, to Node) time.Duration {
	if len(n.Regions) == 0 {
		return n.Latency
	}
	return n.Latency + n.Regions[n.region(from)][n.region(to)]
}

func (n *Network) region(of Node) int {
	if int(of) < len(n.Placement) {
		return n.Placement[of]
	}
	return int(of) % len(n.Regions)
}

// Costs are what work takes on each node's one processor and one disk.
type Costs struct {
	Message time.Duration `toml:"message"`
	Sign    time.Duration `toml:"sign"`
	Verify  time.Duration `toml:"verify"`
	// Tx is for each time that the application handles a transaction.
	Tx time.Duration `toml:"tx"`
	// Build and Check are added when it makes, or judges, a block that has any.
	Build    time.Duration `toml:"build"`
	Check    time.Duration `toml:"check"`
	Sync     time.Duration `toml:"sync"`
	DiskRate textfile.Size `toml:"disk_rate"`
}

// Load is the clients. Each sends a burst of writes to an honest node, waits
// for their receipts, reads a key, and rests for up to Pause.
type Load struct {
	Clients int           `toml:"clients"`
	Burst   int           `toml:"burst"`
	Pause   time.Duration `toml:"pause"`
	TxBytes textfile.Size `toml:"tx_bytes"`
	Keys    int           `toml:"keys"`
}

// Change has the application set a node's power; zero removes it.
type Change struct {
	At    time.Duration `toml:"at"`
	Node  Node          `toml:"node"`
	Power chain.Power   `toml:"power"`
}

// Request is an operator's order to one node's agent.
type Request struct {
	At   time.Duration `toml:"at"`
	Node Node          `toml:"node"`
	JSON string        `toml:"json"`
}

// Consent has a node's operator consent to the rules after those of the genesis.
type Consent struct {
	At   time.Duration `toml:"at"`
	Node Node          `toml:"node"`
}

// Default is four members on a LAN, with nothing wrong.
func Default() Scenario {
	return Scenario{
		Version: Version, Protocol: catalog.Default().Name, Rules: OwnRules, RulesVersion: chain.NewestRules, Seed: 1, Nodes: 4, Blocks: 100,
		RoundTimeout: time.Second, BlockBytes: 21 << 20, MempoolBytes: 256 << 20,
		Network: Network{Latency: 250 * time.Microsecond, Jitter: 50 * time.Microsecond, Bandwidth: 1 << 30},
		Costs: Costs{
			Message: 5 * time.Microsecond, Sign: 17 * time.Microsecond, Verify: 22 * time.Microsecond,
			Tx: time.Microsecond, Sync: 140 * time.Microsecond, DiskRate: 500 << 20,
		},
		Load: Load{Clients: 4, Burst: 1, TxBytes: 32, Keys: 16},
	}
}

// Keys counts the founders and spares.
func (s *Scenario) Keys() int { return s.Nodes + s.Spares }

// Processes counts all nodes, twins included.
func (s *Scenario) Processes() int {
	count := s.Keys()
	for i := range s.Byzantine {
		if s.Byzantine[i].Does(Twin) {
			count++
		}
	}
	return count
}

// Power is a founder's power in the genesis.
func (s *Scenario) Power(founder Node) chain.Power {
	if len(s.Powers) == 0 {
		return 1
	}
	return s.Powers[founder]
}

// Chance is a probability in millionths, spelt like 2.5%.
type Chance int64

// Percent is a chance of one in a hundred.
const Percent Chance = 10_000

// Hits draws once, unless the chance is zero.
func (c Chance) Hits(dice *rand.Rand) bool {
	return c > 0 && dice.Int64N(int64(100*Percent)) < int64(c)
}

func (c Chance) String() string {
	return strings.TrimSuffix(strings.TrimRight(fmt.Sprintf("%d.%04d", c/Percent, c%Percent), "0"), ".") + "%"
}

// UnmarshalText takes a percentage with up to four decimals.
func (c *Chance) UnmarshalText(text []byte) error {
	number, ok := strings.CutSuffix(string(text), "%")
	whole, decimals, _ := strings.Cut(strings.TrimSpace(number), ".")
	if ok && whole != "" && len(decimals) <= 4 {
		v, err := strconv.ParseUint(whole+decimals+"0000"[len(decimals):], 10, 32)
		if *c = Chance(v); err == nil && *c <= 100*Percent {
			return nil
		}
	}
	return fmt.Errorf(`%q is not a chance: want "0%%" to "100%%", with up to four decimals`, textfile.Clip(string(text)))
}
