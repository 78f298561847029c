package scenario

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/format/textfile"
)

// Mistake is what is wrong with one key of a scenario.
type Mistake struct {
	// Key is a path such as "faults.2.at".
	Key   string
	Cause error
}

func (m *Mistake) Error() string { return m.Key + ": " + m.Cause.Error() }

func (m *Mistake) Unwrap() error { return m.Cause }

// longest keeps every sum of times far from overflow.
const longest = 365 * 24 * time.Hour

// review keeps the first mistake that it is told of.
type review struct {
	*Scenario
	processes int
	first     *Mistake
}

func (r *review) require(ok bool, key, format string, args ...any) {
	if !ok && r.first == nil {
		r.first = &Mistake{key, fmt.Errorf(format, args...)}
	}
}

func within[T ~int | ~int32 | ~int64](r *review, key string, v, least, most T) {
	if v < least || v > most {
		r.require(false, key, "got %v, want %v to %v", v, least, most)
	}
}

func oneOf[T ~string](r *review, key string, v T, known []T) {
	if r.first != nil || slices.Contains(known, v) {
		return
	}
	words := make([]string, len(known))
	for i, k := range known {
		words[i] = string(k)
	}
	r.require(false, key, "%q is unknown%s", textfile.Clip(string(v)), textfile.Suggest(string(v), words))
}

func (r *review) nodes(key string, count int, nodes ...Node) {
	for _, n := range nodes {
		r.require(n >= 0 && int(n) < count, key, "there is no node %d; want 0 to %d", n, count-1)
	}
}

// Check returns the first mistake, as a *Mistake.
func (s *Scenario) Check() error {
	r := &review{Scenario: s, processes: s.Processes()}
	r.members()
	r.protocol()
	r.machines()
	for i := range s.Faults {
		r.fault(fmt.Sprintf("faults.%d.", i), &s.Faults[i])
	}
	r.adversaries()
	r.orders()
	if r.first != nil {
		return r.first
	}
	return nil
}

func (r *review) members() {
	r.require(r.Version == Version, "version", "the scenario has format version %d; this build reads version %d", r.Version, Version)
	within(r, "nodes", r.Nodes, 1, chain.MaxMembers)
	within(r, "spares", r.Spares, 0, chain.MaxMembers-r.Nodes)
	r.require(len(r.Powers) == 0 || len(r.Powers) == r.Nodes, "powers", "got %d powers for %d nodes", len(r.Powers), r.Nodes)
	for _, p := range r.Powers {
		within(r, "powers", p, 1, maxPower)
	}
	within(r, "blocks", r.Blocks, 1, 10_000_000)
	within(r, "linger", r.Linger, 0, longest)
	within(r, "siege", r.Siege, 0, longest)
	within(r, "patience", r.Patience, 0, longest)
	within(r, "round_timeout", r.RoundTimeout, time.Millisecond, time.Hour)
	within(r, "heal.at", r.Heal.At, 0, longest)
	r.require(r.Heal.At > 0 || !r.Heal.OnlyQuorum, "heal.only_quorum", "it needs heal.at, the time at which the faults end")
}

const maxPower = chain.MaxTotalPower / chain.MaxMembers

func (r *review) protocol() {
	oneOf(r, "rules", r.Rules, []Rules{OwnRules, PaperRules})
	within(r, "rules_version", r.RulesVersion, chain.Rules1, chain.NewestRules)
	within(r, "extensions_from", r.ExtensionsFrom, 0, 1<<60)
	def, err := catalog.Find(r.Protocol)
	if r.require(err == nil, "protocol", "%w", err); err != nil {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(r.Settings)) {
		_, err := def.Resolve(map[string]int64{name: r.Settings[name]})
		r.require(err == nil, "settings."+name, "%w", err)
	}
	r.require(r.ExtensionsFrom == 0 || !def.Committee, "extensions_from", "vote extensions need all members to vote, and under %s only a committee does", def.Name)
}

func (r *review) machines() {
	n, c, l := &r.Network, &r.Costs, &r.Load
	within(r, "network.latency", n.Latency, time.Microsecond, time.Hour)
	within(r, "network.jitter", n.Jitter, 0, time.Hour)
	within(r, "network.bandwidth", n.Bandwidth, 1<<10, 1<<40)
	for i, row := range n.Regions {
		r.require(len(row) == len(n.Regions), "network.regions", "row %d has %d latencies; want one for each of the %d regions", i, len(row), len(n.Regions))
		for _, d := range row {
			within(r, "network.regions", d, 0, time.Hour)
		}
	}
	for _, region := range n.Placement {
		r.require(region >= 0 && region < len(n.Regions), "network.placement", "there is no region %d; network.regions has %d", region, len(n.Regions))
	}
	within(r, "costs.message", c.Message, 0, time.Second)
	within(r, "costs.sign", c.Sign, 0, time.Second)
	within(r, "costs.verify", c.Verify, 0, time.Second)
	within(r, "costs.tx", c.Tx, 0, time.Second)
	within(r, "costs.build", c.Build, 0, time.Minute)
	within(r, "costs.check", c.Check, 0, time.Minute)
	within(r, "costs.sync", c.Sync, time.Microsecond, time.Minute)
	within(r, "costs.disk_rate", c.DiskRate, 1<<10, 1<<40)
	within(r, "load.clients", l.Clients, 1, 10_000)
	within(r, "load.tx_bytes", l.TxBytes, 32, 1<<20)
	// A gigabyte in flight is as much as one process should be asked to hold.
	within(r, "load.burst", l.Burst, 1, min(100_000, max((1<<30)/max(l.Clients*int(l.TxBytes), 1), 1)))
	within(r, "load.pause", l.Pause, 0, time.Hour)
	within(r, "load.keys", l.Keys, 1, 1_000_000)
	within(r, "block_bytes", r.BlockBytes, textfile.Size(chain.RequiredBytes(r.Keys()))+l.TxBytes+512, chain.MaxBlockBytes)
	within(r, "mempool_bytes", r.MempoolBytes, 4*l.TxBytes+4096, 1<<40)
}

func (r *review) fault(at string, f *Fault) {
	oneOf(r, at+"kind", f.Kind, FaultKinds())
	if f.On != "" {
		oneOf(r, at+"on", f.On, Moments())
	}
	r.nodes(at+"nodes", r.processes, f.Nodes...)
	r.nodes(at+"peers", r.processes, f.Peers...)
	within(r, at+"at", f.At, 0, longest)
	within(r, at+"for", f.For, 0, longest)
	r.require(r.Heal.At == 0 || f.At < r.Heal.At, at+"at", "the fault would begin at %s, but all faults end at heal.at = %s", f.At, r.Heal.At)

	only := func(key string, set bool, kinds ...FaultKind) {
		r.require(!set || slices.Contains(kinds, f.Kind), at+key, "a fault of kind %s has no %s; it is for %v", f.Kind, key, kinds)
	}
	only("peers", len(f.Peers) > 0, Partition, Lossy, Delay)
	only("one_way", f.OneWay, Partition, Lossy, Delay)
	only("unnoticed", f.Unnoticed, Partition)
	only("loss", f.Loss > 0, Lossy)
	only("duplicate", f.Duplicate > 0, Lossy)
	only("reorder", f.Reorder > 0, Lossy)
	only("keep", f.Keep != 0, Prune)
	only("by", f.By != 0, Flap, Clock, SlowDisk, Unavailable, Delay)
	switch f.Kind {
	case Clock:
		within(r, at+"by", f.By, -longest, longest)
		r.require(f.By != 0, at+"by", "say by how much the clock moves, such as by = \"-5s\"")
	case Flap, SlowDisk, Delay:
		within(r, at+"by", f.By, time.Microsecond, time.Hour)
	case Unavailable:
		within(r, at+"by", f.By, 0, time.Hour)
	case Prune:
		within(r, at+"keep", f.Keep, 1, 10_000_000)
	case Lossy:
		r.require(f.Loss+f.Duplicate+f.Reorder > 0, at+"kind", "give lossy links a chance of loss, duplicate or reorder")
	case Partition:
		r.require(len(f.Nodes) > 0 || f.On != "", at+"nodes", "name the nodes on one side of the partition")
	case Ambush:
		r.require(len(f.Nodes) == 0, at+"nodes", "an ambush takes the whole network, so name no nodes")
	}
}

func (r *review) adversaries() {
	listed, founders := map[Node]bool{}, 0
	for i, b := range r.Byzantine {
		at := fmt.Sprintf("byzantine.%d.", i)
		r.nodes(at+"node", r.Keys(), b.Node)
		r.require(!listed[b.Node], at+"node", "node %d is listed twice; put all that it does in one entry", b.Node)
		listed[b.Node] = true
		if int(b.Node) < r.Nodes {
			founders++
		}
		r.require(founders < r.Nodes, at+"node", "%d Byzantine nodes leave no honest founder to check", founders)
		r.require(len(b.Behaviours)+len(b.Moves) > 0, at+"does", "say what the node does: give it moves, or any of %v", Behaviours())
		for j := range b.Moves {
			r.move(fmt.Sprintf("%smoves.%d.", at, j), &b.Moves[j])
		}
		for _, what := range b.Behaviours {
			oneOf(r, at+"does", what, Behaviours())
		}
		r.nodes(at+"victims", r.Keys(), b.Victims...)
		r.nodes(at+"confidants", r.Keys(), b.Confidants...)
		r.require(len(b.Confidants) == 0 || b.Does(NeverPropose), at+"confidants", "only a node that does %s has confidants", NeverPropose)
		within(r, at+"at", b.At, 0, longest)
		within(r, at+"for", b.For, 0, longest)
		within(r, at+"by", b.By, 0, time.Hour)
	}
}

func (r *review) move(at string, m *Move) {
	oneOf(r, at+"on", m.On, MessageKinds())
	oneOf(r, at+"do", m.Do, Tricks())
	if m.To != "" {
		oneOf(r, at+"to", m.To, Audiences())
	}
	within(r, at+"way", m.Way, 0, 1_000_000)
	if m.Do.Timed() {
		least := time.Millisecond
		if m.Do == Hold {
			least = time.Microsecond
		}
		within(r, at+"by", m.By, least, time.Hour)
	} else {
		r.require(m.By == 0, at+"by", "%s takes no time; by is for %s, %s and %s", m.Do, Hold, Repeat, Volunteer)
	}
}

func (r *review) orders() {
	for i, c := range r.Changes {
		at := fmt.Sprintf("changes.%d.", i)
		within(r, at+"at", c.At, 0, longest)
		r.nodes(at+"node", r.Keys(), c.Node)
		within(r, at+"power", c.Power, 0, maxPower)
	}
	for i, c := range r.Consents {
		at := fmt.Sprintf("consents.%d.", i)
		within(r, at+"at", c.At, 0, longest)
		r.nodes(at+"node", r.processes, c.Node)
		r.require(r.RulesVersion < chain.NewestRules, at+"node", "there is nothing to consent to, as the chain starts on the newest rules; set rules_version = %d", chain.NewestRules-1)
	}
	for i, q := range r.Requests {
		at := fmt.Sprintf("requests.%d.", i)
		within(r, at+"at", q.At, 0, longest)
		r.nodes(at+"node", r.processes, q.Node)
		r.require(json.Valid([]byte(q.JSON)), at+"json", "%q is not JSON", textfile.Clip(q.JSON))
	}
}
