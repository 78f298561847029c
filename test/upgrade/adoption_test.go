//go:build heavy

package upgrade

import (
	"fmt"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/server/rpc/api"
)

// adopt has three upgraded members consent to the next rules, one by one, while
// the fourth still runs the release. It gives the first height under those rules.
func (n *network) adopt(upgraded []*member, late *member) chain.Height {
	t, old := n.t, n.archive.status().Consensus.Rules
	consent := func(m *member) { n.tree.Must(t, "rules", "adopt", fmt.Sprint(old+1), "--home", m.Home) }
	for _, m := range upgraded[:2] {
		consent(m)
		for _, other := range upgraded {
			other.AwaitStatus("word of a consent", func(s api.Status) bool { return names(s.Consensus.Consented, m) })
		}
		n.load.awaitReceipts("while too few have consented", upgraded...)
		require.Equal(t, old, m.status().Consensus.Rules, "the rules changed with too few consents")
		n.requireAgreement(m, late)
	}
	n.archive.AwaitStatus("word of the outdated build", func(s api.Status) bool { return names(s.Consensus.Outdated, late) })
	n.verify(n.release)

	consent(upgraded[2])
	from := n.archive.AwaitStatus("the new rules", func(s api.Status) bool { return s.Consensus.Rules == old+1 }).Consensus.RulesFrom
	n.load.awaitReceipts("under the new rules", upgraded...)
	require.Less(t, late.status().Sync.Height, from, "the release follows rules that it does not have")
	return from
}

func names(list []api.Member, m *member) bool {
	return slices.ContainsFunc(list, func(entry api.Member) bool { return entry.Address == m.address })
}

// requireRulesFrom requires that the members have all changed their rules at one height.
func (n *network) requireRulesFrom(from chain.Height, members ...*member) {
	want := n.archive.status().Consensus.Rules
	for _, m := range members {
		m.reach(from)
		c := m.status().Consensus
		require.Equal(n.t, []any{want, from}, []any{c.Rules, c.RulesFrom})
	}
}
