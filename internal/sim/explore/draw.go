package explore

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/textfile"
	"github.com/renown-bft/renown/internal/sim/scenario"
)

// draft is a scenario being drawn. Its round timeout is a second, and its
// latencies and pauses are long, so that few blocks pass between faults.
type draft struct {
	scenario.Scenario
	dice      *rand.Rand
	committee bool
	// horizon is when the faults end.
	horizon time.Duration
}

// Draw gives the scenario of a seed. Each draws from only a few kinds of fault,
// since all kinds at once would seldom leave a quorum to go wrong.
func (sp Space) Draw(seed int64) (scenario.Scenario, error) {
	d := &draft{Scenario: scenario.Default(), dice: rand.New(rand.NewPCG(uint64(seed), 0))}
	def, err := catalog.Find(cmp.Or(sp.Protocol, d.Protocol))
	if err != nil {
		return d.Scenario, err
	}
	most := cmp.Or(sp.MaxNodes, DefaultMaxNodes)
	if most < MinNodes || most > MostNodes {
		return d.Scenario, fmt.Errorf("the largest size is %d: want %d to %d", most, MinNodes, MostNodes)
	}
	d.Protocol, d.Rules, d.Settings, d.Seed, d.committee = def.Name, cmp.Or(sp.Rules, d.Rules), sp.Settings, seed, def.Committee
	d.Blocks = 1 + d.dice.IntN(6)
	d.members(most)
	d.machines()
	switch {
	case sp.Siege && d.chance(10):
		join := DrawJoin(def.Name, seed)
		join.Rules, join.Settings = d.Rules, d.Settings
		d.Scenario = join
	case sp.Siege:
		d.siege()
	case d.chance(30):
		d.ambush()
	default:
		d.mishaps()
	}
	if sp.Vary != nil {
		sp.Vary(&d.Scenario, d.dice)
	}
	return d.Scenario, nil
}

func (d *draft) chance(percent int) bool { return d.dice.IntN(100) < percent }

func pick[T any](d *draft, from ...T) T { return from[d.dice.IntN(len(from))] }

// millis draws whole milliseconds, from least to most.
func (d *draft) millis(least, most int) time.Duration {
	return time.Duration(least+d.dice.IntN(most-least+1)) * time.Millisecond
}

func (d *draft) instant() time.Duration { return d.millis(0, int(d.horizon/time.Millisecond)-1) }

// some draws from one up to most nodes.
func (d *draft) some(most int) []scenario.Node {
	var nodes []scenario.Node
	for _, n := range d.dice.Perm(d.Processes())[:1+d.dice.IntN(most)] {
		nodes = append(nodes, scenario.Node(n))
	}
	slices.Sort(nodes)
	return nodes
}

// members favours small sizes, where a run is cheap and a quorum is tight.
func (d *draft) members(most int) {
	if d.chance(60) {
		sizes := most - MinNodes + 1
		d.Nodes = MinNodes + min(d.dice.IntN(sizes), d.dice.IntN(sizes))
	}
	if d.chance(35) {
		top := pick[int64](d, 2, 5, 100, 1e12)
		for range d.Nodes {
			d.Powers = append(d.Powers, chain.Power(1+d.dice.Int64N(top)))
		}
	}
	if !d.committee && d.Rules != scenario.PaperRules && d.chance(15) {
		d.ExtensionsFrom = chain.Height(1 + d.dice.IntN(4))
	}
}

func (d *draft) machines() {
	net, load := &d.Network, &d.Load
	net.Latency, net.Jitter = d.millis(10, 60), pick(d, 0, d.millis(1, 10), d.millis(10, 60))
	if d.chance(20) {
		far, back := d.millis(10, 80), d.millis(10, 80)
		net.Regions = [][]time.Duration{{0, far}, {back, 0}}
	}
	d.Costs.Sync = pick(d, d.Costs.Sync, d.millis(1, 5), d.millis(5, 25))
	load.Clients, load.Burst, load.Keys = 1+d.dice.IntN(3), pick(d, 1, 1, 2, 5), 1+d.dice.IntN(3)
	load.Pause = pick(d, 0, d.millis(100, 600), d.millis(600, 2000))
	if d.chance(10) {
		load.Burst, load.TxBytes, d.MempoolBytes = 6, 512, 8<<10
	}
	if d.chance(10) {
		d.BlockBytes = textfile.Size(chain.RequiredBytes(d.Nodes+2)) + 2*load.TxBytes + 1<<10
	}
}

func (d *draft) total() (sum chain.Power) {
	for n := range scenario.Node(d.Nodes) {
		sum += d.Power(n)
	}
	return sum
}

// corrupt makes Byzantine as many members as the bound allows, or fewer.
func (d *draft) corrupt(behaviours ...scenario.Behaviour) {
	room, most := (d.total()-1)/3, pick(d, 1, d.Nodes, d.Nodes)
	// A third of all members would take most committees out of their bound.
	if d.committee && d.chance(80) {
		most = 1
	}
	for _, i := range d.dice.Perm(d.Nodes) {
		n := scenario.Node(i)
		if d.Power(n) > room || len(d.Byzantine) == most {
			continue
		}
		room -= d.Power(n)
		b := scenario.Byzantine{Node: n}
		for range 1 + d.dice.IntN(3) {
			if what := pick(d, behaviours...); !b.Does(what) {
				b.Behaviours = append(b.Behaviours, what)
			}
		}
		for victim := range scenario.Node(d.Nodes) {
			if victim != n && d.chance(50) {
				b.Victims = append(b.Victims, victim)
			}
		}
		d.Byzantine = append(d.Byzantine, b)
	}
}

// ambush aims the network, and the members who can help it, at a fork.
func (d *draft) ambush() {
	d.horizon = d.millis(4000, 16000)
	d.Load.Pause /= 4
	if d.chance(60) {
		d.corrupt(scenario.Lie, scenario.Lie, scenario.Twin, scenario.Equivocate, scenario.DoubleVote)
	}
	d.Faults = []scenario.Fault{{Kind: scenario.Ambush, At: pick(d, 0, d.millis(0, 1000))}}
	for d.chance(35) {
		d.Faults = append(d.Faults, scenario.Fault{Kind: scenario.Crash, At: d.instant(), On: pick(d, scenario.Moments()...), For: d.millis(1, 300)})
	}
	d.Heal = scenario.Heal{At: d.horizon, OnlyQuorum: d.chance(50)}
}

func (d *draft) mishaps() {
	d.horizon = d.millis(1500, 6000)
	// On a quick network a node that is out for a moment falls hundreds of blocks behind.
	if d.Nodes <= 5 && d.chance(4) {
		base := scenario.Default()
		d.Network, d.Costs, d.Load.Pause, d.horizon = base.Network, base.Costs, 0, d.horizon/3
	}
	if d.chance(60) {
		d.corrupt(slices.DeleteFunc(scenario.Behaviours(), func(b scenario.Behaviour) bool { return b == scenario.Misjudge })...)
	}
	if d.chance(15) {
		d.reseat()
	}
	kinds := []scenario.FaultKind{
		scenario.Crash, scenario.Crash, scenario.Partition, scenario.Partition, scenario.Lossy, scenario.Flap,
		scenario.Pause, scenario.Delay, scenario.Clock, scenario.SlowDisk, scenario.Reject,
	}
	kinds = []scenario.FaultKind{pick(d, kinds...), pick(d, kinds...), pick(d, kinds...)}
	for range d.dice.IntN(7) {
		d.Faults = append(d.Faults, d.fault(pick(d, kinds...)))
	}
	if d.chance(5) {
		d.outage()
	}
	d.Heal = scenario.Heal{At: d.horizon, OnlyQuorum: len(d.Changes) == 0 && d.chance(50)}
	// One node may lose its data, if others are sure to hold what it had.
	if n := scenario.Node(d.dice.IntN(d.Nodes)); !d.Heal.OnlyQuorum && len(d.Changes) == 0 && 3*d.Power(n) < d.total() && d.chance(30) {
		f := scenario.Fault{Kind: pick(d, scenario.Wipe, scenario.Restore, scenario.Prune), Nodes: []scenario.Node{n}, At: d.instant()}
		if f.Kind == scenario.Prune {
			f.Keep = 1 + d.dice.IntN(3)
		} else {
			f.For = d.millis(1, 1000)
		}
		d.Faults = append(d.Faults, f)
	}
	d.judges()
	if len(d.Byzantine) > 0 && d.Rules != scenario.PaperRules && d.chance(40) {
		for i := range d.Byzantine {
			d.Byzantine[i].Moves = d.moves(pick(d, scenario.Exchanges()...))
		}
	}
	if d.chance(10) {
		d.adoption()
	}
}

// adoption starts the chain on the first rules, and has every founder consent to the next.
func (d *draft) adoption() {
	d.RulesVersion = chain.Rules1
	for n := range scenario.Node(d.Nodes) {
		d.Consents = append(d.Consents, scenario.Consent{At: d.millis(0, 1500), Node: n})
	}
}

// judges has applications give their verdicts late, or the wrong way round.
func (d *draft) judges() {
	if d.chance(10) {
		f := d.fault(scenario.Unavailable)
		f.By = pick(d, 0, d.millis(20, 1200))
		d.Faults = append(d.Faults, f)
	}
	if len(d.Byzantine) > 0 && d.chance(10) {
		d.Byzantine[0].Behaviours = append(d.Byzantine[0].Behaviours, scenario.Misjudge)
	}
}

// outage ends the faults with a long one, in which all that waits grows old.
func (d *draft) outage() {
	f := scenario.Fault{Kind: scenario.Partition, At: d.instant(), Unnoticed: d.chance(50)}
	if d.chance(50) {
		f.Kind, f.Unnoticed = pick(d, scenario.Crash, scenario.Pause, scenario.Reject), false
	}
	for n := range scenario.Node((d.Nodes + 1) / 2) {
		f.Nodes = append(f.Nodes, n)
	}
	d.Faults, d.horizon = append(d.Faults, f), d.horizon+d.millis(10_000, 40_000)
}

func (d *draft) fault(kind scenario.FaultKind) scenario.Fault {
	f := scenario.Fault{Kind: kind, At: d.instant(), For: pick(d, d.millis(1, 100), d.millis(100, 1500), d.millis(1000, 5000))}
	if d.chance(50) {
		f.On = pick(d, scenario.Moments()...)
	}
	if f.On == "" || d.chance(30) {
		f.Nodes = d.some(pick(d, 1, d.Nodes/2, d.Nodes))
	}
	if kind.OfLinks() {
		if f.OneWay = d.chance(30); d.chance(30) {
			f.Peers = d.some(d.Nodes)
		}
	}
	switch kind {
	case scenario.Partition:
		f.Unnoticed = d.chance(50)
	case scenario.Lossy:
		rate := func() scenario.Chance { return pick[scenario.Chance](d, 0, 5, 20, 60) * scenario.Percent }
		if f.Loss, f.Duplicate, f.Reorder = rate(), rate(), rate(); f.Loss+f.Duplicate+f.Reorder == 0 {
			f.Loss = 30 * scenario.Percent
		}
	case scenario.Flap:
		f.By = d.millis(30, 800)
	case scenario.Delay, scenario.SlowDisk:
		f.By = d.millis(20, 1200)
	case scenario.Clock:
		f.By = pick(d, d.millis(1, 3000), time.Hour) * pick[time.Duration](d, 1, -1)
	}
	return f
}

// reseat has the application add, remove and re-weight members. It removes no
// more honest power than leaves the Byzantine within the bound.
func (d *draft) reseat() {
	d.Spares = d.dice.IntN(3)
	spare, byzantine := d.total()-1, map[scenario.Node]bool{}
	for _, b := range d.Byzantine {
		spare, byzantine[b.Node] = spare-3*d.Power(b.Node), true
	}
	for range 1 + d.dice.IntN(4) {
		c := scenario.Change{At: d.instant(), Node: scenario.Node(d.dice.IntN(d.Keys()))}
		c.Power = pick[chain.Power](d, 0, 1, 1, 2) * d.Power(scenario.Node(d.dice.IntN(d.Nodes)))
		switch {
		case byzantine[c.Node]:
			c.Power = min(c.Power, d.Power(c.Node))
		case int(c.Node) < d.Nodes && c.Power < d.Power(c.Node):
			if spare -= d.Power(c.Node) - c.Power; spare < 0 {
				continue
			}
		}
		d.Changes = append(d.Changes, c)
	}
}
