//go:build heavy

package upgrade

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/audit"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

func TestHeavyAReleasedNetworkUpgradesOneNodeAtATime(t *testing.T) {
	forEachRelease(t, func(t *testing.T, release, tree build) {
		for _, protocol := range protocolsOf(t, release) {
			t.Run(protocol, func(t *testing.T) {
				t.Parallel()
				roll(fill(t, release, tree, protocol))
			})
		}
	})
}

// roll upgrades three members, moves the chain to the next rules if there are any, and only then upgrades the last.
func roll(n *network) {
	n.load = startLoad(n.t, n.members())
	early, late := []*member{n.archive, n.pruned, n.joined}, n.spare
	for _, m := range early {
		n.upgrade(m)
		n.requireAgreement(m, late)
		n.useReleasedClient(m)
	}
	n.speak("clear")
	n.verify(n.release)

	before := n.archive.status()
	from, history := before.Consensus.RulesFrom, ask(n.t, n.archive, n.landmarks...)
	if before.Consensus.Rules < chain.NewestRules {
		from = n.adopt(early, late)
	}
	n.upgrade(late)
	n.awaitVotes(late)
	n.useReleasedClient(late)
	n.load.finish(n.archive)

	// The newcomer has to prove its way from a block of the old rules to a snapshot of the new.
	n.archive.Await("a snapshot", func() bool { return n.commit() > from+2*snapshotInterval })
	newcomer := n.admit(n.tree, before.Sync)
	require.Greater(n.t, newcomer.status().Sync.Earliest, from)
	all := append(n.members(), newcomer)
	n.requireRulesFrom(from, all...)
	n.verify(n.tree)
	for _, m := range []*member{n.archive, late} {
		require.Equal(n.t, len(history), requireSame(n.t, history, ask(n.t, m, slices.Collect(maps.Keys(history))...)))
	}
	n.stopAndAudit(all...)
}

// upgrade gives a member's home to the working tree's build, while the others go on.
func (n *network) upgrade(m *member) {
	t := n.t
	heights := append(slices.Clone(n.landmarks), m.status().Sync.Height-1)
	was := ask(t, m, heights...)
	m.Stop(os.Interrupt)
	n.load.awaitReceipts("while a member is down", slices.DeleteFunc(n.members(), func(other *member) bool { return other == m })...)

	checked := n.tree.Run(t, "audit", "--home", m.Home, "--json")
	require.Zero(t, checked.Exit, "the release's chain does not audit: %s", checked.Stderr)
	report := decode(t, n.release.Must(t, "audit", "--home", m.Home, "--json"))
	require.Equal(t, report, withoutAdditions(report, decode(t, checked.Stdout)))

	m.Node = n.tree.Node(t, m.Home)
	m.Start()
	// The load may have the pruning member drop those heights at any moment.
	if compared := requireSame(t, was, ask(t, m, heights...)); m != n.pruned {
		require.NotZero(t, compared)
		require.Len(t, was, compared, "the upgrade lost heights")
	}
	m.AwaitStatus("a link to every member", func(s api.Status) bool { return s.Consensus.Ready && len(s.Consensus.Unlinked) == 0 })
	n.load.awaitReceipts("after an upgrade", n.members()...)
}

// requireAgreement waits for a block that both members voted for, of which both must say the same.
func (n *network) requireAgreement(upgraded, released *member) {
	upgraded.Await("a common block that it still keeps", func() bool {
		height := n.awaitVotes(upgraded, released)
		is := ask(n.t, upgraded, height)
		return requireSame(n.t, ask(n.t, released, height), is) > 0
	})
}

func (n *network) useReleasedClient(m *member) {
	t, at := n.t, []string{"--rpc", m.RPC}
	run := func(args ...string) string { return n.release.Must(t, append(args, at...)...) }
	height := field(t, decode(t, run("put", "client", m.address, "--json")), "height")
	require.Equal(t, m.address+"\n", run("get", "client", "--min-height", height))
	require.Equal(t, m.address, field(t, decode(t, run("status", "--json")), "validator_info", "address"))
	require.Contains(t, run("members", "--details"), m.address)
	run("ready", "--wait")
	run("member", "approve", "--home", m.Home)
}

// verify has a build prove a new value from the genesis.
func (n *network) verify(b build) {
	height := n.commit()
	value := b.Must(n.t, "get", fmt.Sprint("fill", n.puts), "--verify", "--min-height", fmt.Sprint(height),
		"--genesis", filepath.Join(n.archive.Home, home.GenesisFile), "--rpc", n.archive.RPC)
	require.Equal(n.t, fmt.Sprintln(n.puts), value)
}

func (n *network) stopAndAudit(members ...*member) {
	t, last := n.t, n.commit()
	for _, m := range members {
		m.reach(last)
	}
	require.NotRegexp(t, `(?m)^renown_member_fault_height\{.*\} [1-9]`, fetch(t, n.archive.Node, "/metrics"), "a member was convicted")
	for _, m := range members {
		m.Stop(os.Interrupt)
	}
	for _, m := range members {
		var report audit.Report
		require.NoError(t, json.Unmarshal([]byte(n.tree.Must(t, "audit", "--home", m.Home, "--json")), &report))
		require.GreaterOrEqual(t, report.To, last)
		if m != n.pruned {
			require.Equal(t, m == n.archive || m == n.spare, report.FromGenesis)
		}
	}
}
