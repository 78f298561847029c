package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	"github.com/renown-bft/renown/internal/consensus/chain"
	"github.com/renown-bft/renown/internal/consensus/protocol/catalog"
	"github.com/renown-bft/renown/internal/server/home"
	"github.com/renown-bft/renown/internal/server/rpc"
	"github.com/renown-bft/renown/internal/server/rpc/api"
	"github.com/renown-bft/renown/test/proctest"
)

func (n *local) linkedTo(other *local) bool {
	return slices.ContainsFunc(n.Status().Peers, func(p rpc.Peer) bool { return p.Key == other.PubKey() })
}

func TestMembersChangeUnderEveryProtocol(t *testing.T) {
	t.Parallel()
	var names []string
	for _, def := range catalog.All() {
		names = append(names, def.Name)
	}
	if testing.Short() {
		names = names[:1]
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			changeMembers(t, name)
		})
	}
}

func changeMembers(t *testing.T, protocol string) {
	founders := localNetwork(t, 4, "--protocol", protocol)
	hub, absent := founders[0], founders[3]
	first, second := hub.outsider(), hub.outsider()
	up := append(slices.Clone(founders[:3]), first, second)
	for _, n := range up {
		n.Config.RoundTimeout = 150 * time.Millisecond
	}
	proctest.Start(up...)
	first.awaitNotReady("this node is not a member")
	// A founder that is away earns a record which a fresh start would lose.
	proctest.Until(t, "node3 is missing", func() bool {
		hub.Advance(hub.Height() + 1)
		return hub.Status().State.Attendance(3).Missing
	})

	succeeds(t, "member", "add", filepath.Join(first.Dir, home.CardFile), "--home", hub.Dir)
	hub.decide(5, up[1:3], "approve", "1")
	seated := hub.Height() + 1
	for len(atHeight[api.Reputation](hub, "reputation", seated-1).Members) == 5 {
		seated--
	}
	before, after := atHeight[api.Reputation](hub, "reputation", seated-1).Members, atHeight[api.Reputation](hub, "reputation", seated).Members
	find := func(list []api.Standing, name string) api.Standing {
		return list[slices.IndexFunc(list, func(s api.Standing) bool { return s.Name == name })]
	}
	require.True(t, find(after, "node3").Missing)
	// Not every protocol scores absence.
	if fresh := find(atHeight[api.Reputation](hub, "reputation", 1).Members, "node3").Score; find(before, "node3").Score != fresh {
		require.NotEqual(t, fresh, find(after, "node3").Score)
	}

	// Without node3, a quorum of all members now needs each newcomer.
	hub.decide(6, up[:4], "add", filepath.Join(second.Dir, home.CardFile))
	proctest.Until(t, "the newcomers, whose addresses no config has, link", func() bool { return first.linkedTo(second) })
	allReach(second.Commit("through=newcomer"), up...)

	hub.decide(5, up, "remove", "node2")
	proctest.Stop(founders[2])
	proctest.Start(absent)
	last := first.Commit("without=node2")
	allReach(last, hub, absent, second)
	require.Equal(t, atHeight[api.Reputation](hub, "reputation", last), atHeight[api.Reputation](absent, "reputation", last))
}

func TestARemovedMemberSaysSoAndCanFollow(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 4)
	stay, leaver := nodes[:3], nodes[3]
	proctest.Start(nodes...)
	nodes[0].decide(3, stay, "remove", "node3")
	leaver.awaitLog("this node is no longer a member")
	allReach(nodes[0].Commit("after=removal"), stay...)

	proctest.Stop(stay...)
	proctest.Start(stay...)
	leaver.awaitNotReady("no longer a member, and no peer admits it")

	proctest.Stop(nodes[0])
	nodes[0].Config.P2P.Observers = []chain.PubKey{leaver.PubKey()}
	proctest.Start(nodes[0])
	allReach(nodes[1].Commit("as=observer"), leaver)
	leaver.Commit("through=observer")

	nodes[0].decide(4, stay, "add", leaver.PubKey().String())
	proctest.Stop(nodes[2])
	leaver.Commit("votes=again")
}

func TestARemovedMemberLosesItsLinks(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 2)
	nodes[0].Config.RoundTimeout = 50 * time.Millisecond
	proctest.Start(nodes...)
	nodes[0].decide(1, nodes, "remove", "node1")
	proctest.Until(t, "the link is cut", func() bool { return !nodes[0].linkedTo(nodes[1]) })
}

// updater gives the validator updates that a block's transaction names.
type updater struct {
	abci.BaseApplication
	updates map[string][]abci.ValidatorUpdate
}

func (a *updater) FinalizeBlock(ctx context.Context, req *abci.RequestFinalizeBlock) (*abci.ResponseFinalizeBlock, error) {
	reply, err := a.BaseApplication.FinalizeBlock(ctx, req)
	for _, tx := range req.Txs {
		reply.ValidatorUpdates = a.updates[string(tx)]
	}
	return reply, err
}

func TestUnusableValidatorUpdatesAreIgnoredByAll(t *testing.T) {
	t.Parallel()
	nodes := localNetwork(t, 4)
	set := func(key chain.PubKey, power int64) abci.ValidatorUpdate {
		return abci.Ed25519ValidatorUpdate(key[:], power)
	}
	one, stranger := nodes[1].PubKey(), home.PubKey(home.NewKey())
	// Each is named by what the log must say.
	updates := map[string][]abci.ValidatorUpdate{
		fmt.Sprintf("validator update 1: %s is removed but is not a member", stranger.Address()): {set(one, 2), set(stranger, 0)},
		fmt.Sprintf("validator update 1: %s is named twice", one.Address()):                      {set(one, 2), set(one, 3)},
		"no member would be left with power":                                                     {set(nodes[0].PubKey(), 0), set(one, 0), set(nodes[2].PubKey(), 0), set(nodes[3].PubKey(), 0)},
	}
	for _, n := range nodes {
		n.App = &updater{updates: updates}
	}
	proctest.Start(nodes...)
	for reason := range updates {
		nodes[0].Commit("%s", reason)
		for _, n := range nodes {
			n.awaitLog(reason)
		}
	}
	// The app keeps nothing, so a restart runs those blocks again.
	proctest.Stop(nodes...)
	proctest.Start(nodes...)
	nodes[0].Advance(nodes[0].Height() + 3)
	allReach(nodes[0].Height(), nodes...)
	for _, n := range nodes {
		require.Equal(t, n.Chain.Genesis.Roster(), n.Status().State.Members)
	}
}
